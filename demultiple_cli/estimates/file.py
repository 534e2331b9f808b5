"""The estimates as TOML, with their arrays in a NumPy archive beside it. docs/estimates.md describes the format."""

import json
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from demultiple_cli.blocks.output import atomic_path
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.estimates.catalogue import meaning_of, place_in_a_run, require_allowed
from demultiple_cli.estimates.entries import GIVEN, ORIGINS, Entry, digest
from demultiple_cli.estimates.identity import IDENTITY
from demultiple_cli.parameters.kinds import Table
from demultiple_cli.survey.toml import read_toml

VERSION = 1
WIDTH = 118  # of comments
ON_A_LINE = 5  # items of a list
HEADING = """# What a run of demultiple found and decided. A run that is given this file obeys each entry, and fits
# again each that you delete. Units are metres, seconds and hertz."""


@dataclass
class Contents:
    entries: dict[str, Entry] = field(default_factory=dict)
    run: dict[str, Any] = field(default_factory=dict)  # the version, the command and the inputs
    identity: dict[str, Any] = field(default_factory=dict)  # of the data; see `identity_of`
    edited: set[str] = field(default_factory=set)  # the entries that were changed or added since the run
    name: str = "the estimates"  # for messages


def arrays_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.npz")


def write(contents: Contents, path: Path) -> None:
    """An array is stored under its digest, so that an older copy of the text cannot be given a newer run's."""
    arrays: dict[str, Any] = {}

    def text(value: Any) -> str:
        if isinstance(value, np.ndarray):
            arrays[name := digest(value)] = value
            value = {"file": arrays_path(path).name, "array": name, "shape": value.shape}
        if isinstance(value, Table):
            value = {"table": value.name, "rows": value.rows}
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{name} = {text(part)}" for name, part in value.items()) + " }"
        if isinstance(value, list | tuple):
            items = list(map(text, value))
            if len(items) <= ON_A_LINE:
                return f"[{', '.join(items)}]"
            rows = (", ".join(items[first : first + ON_A_LINE]) for first in range(0, len(items), ON_A_LINE))
            return "[\n    " + ",\n    ".join(rows) + ",\n]"
        return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)

    keys = sorted(contents.entries, key=place_in_a_run)
    checks = " ".join(_check(key, contents.entries[key].value) for key in keys if key not in contents.edited)
    lines = [HEADING, f"format = {VERSION}", "", "[run]"]
    lines += [f"{name} = {text(value)}" for name, value in contents.run.items()]
    lines += ["# Tells which entries have been edited since.", 'checks = """', *textwrap.wrap(checks, WIDTH), '"""']
    if contents.identity:
        lines += ["", "[input]", *(f"{name} = {text(value)}" for name, value in contents.identity.items())]
    heading = ""
    for key in keys:
        (section, _, name), entry, meaning = key.rpartition("."), contents.entries[key], meaning_of(key)
        assert meaning, key
        lines += ["", f"[{section}]"] * (section != heading)
        lines += textwrap.wrap(meaning.help, WIDTH, initial_indent="# ", subsequent_indent="# ")
        parts = {part: value for part, value in vars(entry).items() if part == "value" or value}
        lines.append(f"{name} = {text(parts)}")
        heading = section
    with atomic_path(path) as temporary:
        temporary.write_text("\n".join(lines) + "\n", "utf-8", "replace")
        if arrays:
            with atomic_path(arrays_path(path)) as archive:
                np.savez_compressed(archive, **arrays)


def read(path: Path) -> Contents:
    tables = read_toml(path, "estimates", 'water_depth = 95.5 or geometry = "2d"')
    if str(version := tables.pop("format", None)) != str(VERSION):
        cause = f"has format {version}, and this release reads {VERSION}: use the release that wrote it"
        missing = f"has no line format = {VERSION}, so it holds no estimates: give a file that a run wrote, or add it"
        raise DemultipleError(f"{path} {missing if version is None else cause}")
    run, identity = (_table(tables.pop(name, {}), name, path) for name in ("run", "input"))
    identity, checks = _decoded(identity, path), set(str(run.pop("checks", "")).split())
    if identity and not IDENTITY.allows(identity):
        raise DemultipleError(f"{path}: [input] is not as a run wrote it: restore that table, or delete it")
    contents = Contents(run=run, identity=identity, name=str(path))
    for key, written in _flattened(tables, path).items():
        parts = written if isinstance(written, dict) and "value" in written else {"value": written}
        value, origin = _decoded(parts["value"], path), parts.get("origin", GIVEN)
        if origin not in ORIGINS or parts.keys() - vars(Entry(None)).keys():
            raise ParameterError(f"{path}: {key} may have a value, and an origin of {', '.join(ORIGINS)}; mend it")
        if not _is_plain(value) or _check(key, value) not in checks:
            require_allowed(key, value, str(path))
        if checks and _check(key, value) not in checks:
            contents.entries[key] = Entry(value)
            contents.edited.add(key)
        else:
            measure, limit = (
                _table(parts.get(name, {}), f"the {name} of {key}", path) for name in ("measure", "limit")
            )
            contents.entries[key] = Entry(
                value, origin, measure, limit, tuple(np.atleast_1d(parts.get("doubts", [])).tolist())
            )
    return contents


def _check(key: str, value: Any) -> str:
    return digest([key, value])[:6]


def _is_plain(value: Any) -> bool:
    """TOML also has dates and times."""
    if isinstance(value, dict | list):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float | str | np.ndarray | Table)


def _table(value: Any, name: str, path: Path) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ParameterError(f"{path}: {name} must be a table; put each entry under its section, such as [water]")
    return value


def _flattened(tables: dict[str, Any], path: Path) -> dict[str, Any]:
    """By "section.name". As in a config, a hyphen may stand for an underscore."""
    found: dict[str, Any] = {}
    for section, table in tables.items():
        for name, value in _table(table, section, path).items():
            if name == "subtract" and section != "subtract":
                found |= _flattened({f"{section}.{name}": value}, path)
            else:
                found[f"{section}.{name.replace('-', '_')}"] = value
    return found


def _decoded(value: Any, path: Path) -> Any:
    if not isinstance(value, dict):
        return value
    if value.keys() == {"file", "array", "shape"}:
        return _array(path.parent / str(value["file"]), str(value["array"]), path)
    parts = {name: _decoded(part, path) for name, part in value.items()}
    is_table = parts.keys() == {"table", "rows"} and isinstance(parts["rows"], np.ndarray)
    return Table(str(parts["table"]), parts["rows"]) if is_table else parts


def _array(archive: Path, name: str, path: Path) -> Any:
    try:
        with np.load(archive) as arrays:
            found = arrays.get(name)
    except FileNotFoundError:
        raise DemultipleError(f"{path} needs its arrays in {archive}: keep the two files together") from None
    except MemoryError:
        raise
    except Exception:  # NumPy, zipfile and zlib each have errors of their own
        found = None
    if found is None or digest(found) != name:
        raise DemultipleError(
            f"{archive} lacks array {name} of {path}, so it is damaged or from another run: restore it, or delete "
            "the entries that name it"
        )
    return found
