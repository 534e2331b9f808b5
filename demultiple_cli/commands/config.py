"""Config files: TOML with a section per command, whose keys are the long flags without their dashes."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import click

from demultiple_cli.commands.types import NumberOrFile
from demultiple_cli.errors import ParameterError

NOT_IN_CONFIGS = ("config", "write-config", "write-water-bottom", "help")  # a table may have been edited since
SERVE_THE_LINE = ("survey", "source", "max_frequency")  # of what a run chooses


def nearest(word: str, choices: Iterable[str]) -> str:
    from difflib import get_close_matches

    return get_close_matches(word.lower(), list(choices), n=1, cutoff=0)[0]


def options_of(command: click.Command) -> dict[str, click.Option]:
    """A command's options by their key in a config."""
    options = (option for option in command.params if isinstance(option, click.Option))
    keyed = {max(option.opts, key=len).lstrip("-"): option for option in options}
    return {key: option for key, option in keyed.items() if key not in NOT_IN_CONFIGS}


def command_group(context: click.Context) -> click.Group:
    """The `demultiple` command. Subcommands find each other through it, so that none imports their registry."""
    group = context.find_root().command
    assert isinstance(group, click.Group)
    return group


def load_config(context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    """Make the command's section the defaults of its flags. The keys of all sections are checked."""
    if path is None or context.resilient_parsing:
        return path
    from demultiple_cli.survey.toml import LARGEST_CONFIG, read_toml

    tables = read_toml(path, "config", 'spacing = 12.5 or geometry = "2d"', LARGEST_CONFIG)
    sections = {name: _checked_section(context, path, name, section) for name, section in tables.items()}
    name, options = str(context.command.name), options_of(context.command)
    if name not in sections:
        click.echo(f"demultiple {name}: warning: {path} has no [{name}] section, so it changes nothing", err=True)
    context.default_map = {
        str(options[key].name): _checked_value(context, options[key], value, path, f"{key} in [{name}]")
        for key, value in sections.get(name, {}).items()
    }
    return path


def _checked_section(context: click.Context, path: Path, name: str, section: Any) -> dict[str, Any]:
    if not isinstance(section, dict):
        raise ParameterError(f"{path}: {name} is outside any section; put it under a command's, such as [rmwd]")
    group = command_group(context)
    if not (command := group.get_command(context, name)):
        meant = nearest(name, group.list_commands(context))
        raise ParameterError(f"{path}: [{name}] is not a command; did you mean [{meant}]?")
    options, checked = options_of(command), {}
    for written, value in section.items():
        key = written.replace("_", "-")
        if key not in options:
            raise ParameterError(
                f"{path}: unknown key {written!r} in [{name}]; did you mean {nearest(key, options)!r}?"
            )
        if key in checked:
            raise ParameterError(f"{path}: {key} is set twice in [{name}]; remove one")
        checked[key] = value
    return checked


def _checked_value(context: click.Context, option: click.Option, value: Any, path: Path, where: str) -> Any:
    """The value as it would be typed after the flag, so that both are checked alike."""
    if isinstance(value, dict) and option.multiple:  # header = { source_x = 181 }
        value = [f"{name}={place}" for name, place in value.items()]
    several = option.multiple or option.nargs != 1
    items = value if several and isinstance(value, list) else [value]
    if any(isinstance(item, list | dict) or "\0" in str(item) for item in items):
        raise ParameterError(f"{path}: {where} must be a single value")
    typed = [_located(option, str(item).lower() if isinstance(item, bool) else str(item), path) for item in items]
    try:
        option.type_cast_value(context, typed if several else typed[0])
    except click.BadParameter as error:
        raise ParameterError(f"{path}: {where}: {error.message}") from None
    if option.is_bool_flag:
        return click.BOOL.convert(typed[0], option, context)
    return typed if several else typed[0]


def names_file(option: click.Option, value: Any) -> bool:
    kind = option.type
    return (isinstance(kind, click.Path) and str(value) != "-") or (
        isinstance(kind, NumberOrFile) and kind.names_file(value)
    )


def _located(option: click.Option, value: str, config: Path) -> str:
    """Files are found from the config's folder, wherever the command is run."""
    return str(config.parent / os.path.expanduser(value)) if names_file(option, value) else value


def format_config(command: click.Command, given: Mapping[str, Any], chosen: Mapping[str, Any], folder: Path) -> str:
    """The TOML section that sets these parameters, for a config in `folder`.

    A choice that follows from the extent of the data, or from their water, is only a comment: set from a test on a few
    shots, it would spoil the whole line.
    """
    lines, comments = [f"[{command.name}]"], []
    for key, option in options_of(command).items():
        name = str(option.name)
        if name in given:
            lines.append(f"{key} = {_toml(option, given[name], folder)}")
        elif name in chosen and chosen[name] != option.default:
            line = f"{key} = {_toml(option, chosen[name], folder)}"
            lines += [line] * (name in SERVE_THE_LINE)
            comments += [f"# {line}"] * (name not in SERVE_THE_LINE)
    heading = ["", "# Chosen for these data. Each is chosen again unless you take its # away."] * bool(comments)
    return "\n".join([*lines, *heading, *comments]) + "\n"


def _toml(option: click.Option, value: Any, folder: Path) -> str:
    import json

    if isinstance(value, tuple | list):
        return f"[{', '.join(_toml(option, item, folder) for item in value)}]"
    if names_file(option, value):
        file, folder = Path(value).resolve(), folder.resolve()
        value = f"./{file.relative_to(folder)}" if file.is_relative_to(folder) else str(file)
    return json.dumps(value, ensure_ascii=False, default=str)
