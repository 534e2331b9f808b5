"""All that a run found and decided."""

from collections.abc import Iterator, Mapping, MutableMapping
from os import PathLike
from pathlib import Path
from typing import Any

from demultiple_cli.estimates import file
from demultiple_cli.estimates.catalogue import require_allowed
from demultiple_cli.estimates.entries import Entry
from demultiple_cli.estimates.file import Contents


class Estimates(MutableMapping[str, Any]):
    """The values by "section.name", as in `estimates["water.water_depth"]`.

    A run obeys the entries that are there, and fits those that are not. One that is set counts as given.
    """

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        self._contents = Contents()
        self.update(values or {})

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "Estimates":
        return estimates_of(file.read(Path(path)))

    def write(self, path: str | PathLike[str]) -> None:
        """As TOML, with the arrays in a file beside it whose name ends in .npz."""
        file.write(self._contents, Path(path))

    def entry(self, key: str) -> Entry:
        """The `value` with its `origin`, and the `measure` and `limit` of each gate that decided it."""
        return self._contents.entries[key]

    def __getitem__(self, key: str) -> Any:
        return self.entry(key).value

    def __setitem__(self, key: str, value: Any) -> None:
        value = value.item() if getattr(value, "ndim", None) == 0 else value
        require_allowed(key, value, self._contents.name)
        self._contents.entries[key] = Entry(value)
        self._contents.edited.add(key)

    def __delitem__(self, key: str) -> None:
        del self._contents.entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._contents.entries)

    def __len__(self) -> int:
        return len(self._contents.entries)

    def __repr__(self) -> str:
        return f"<Estimates: {', '.join(self)}>"


def estimates_of(contents: Contents) -> Estimates:
    estimates = Estimates()
    estimates._contents = contents
    return estimates


def contents_of(estimates: Estimates) -> Contents:
    return estimates._contents
