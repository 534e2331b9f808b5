"""Kinds of flag values. Each refuses what is impossible, NaN included, before any work starts."""

import math
import os
from pathlib import Path
from typing import Any

import click
from click.shell_completion import CompletionItem

from demultiple_cli.blocks.sizes import LEAST_MEMORY, parse_size
from demultiple_cli.segy.fields import FIELDS, parse_override

Parameter = click.Parameter | None
Context = click.Context | None


class Number(click.FloatRange):
    """A finite number within limits; `hint` names the unit where a slip is likely."""

    name = "number"

    def __init__(self, low: float | None = None, high: float | None = None, above: bool = False, hint: str = ""):
        super().__init__(low, high, min_open=above)
        self.hint = hint

    def convert(self, value: Any, param: Parameter, ctx: Context) -> float:
        try:
            number = float(super().convert(value, param, ctx))
        except click.BadParameter as error:
            self.fail(f"{error.message} {self.hint}".strip(), param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


class NumberOrFile(click.ParamType):
    """A float, one of some words (a str), or an existing file (a Path)."""

    name = "number|file"

    def __init__(self, number: Number, words: tuple[str, ...] = ()) -> None:
        self.number, self.words = number, words

    def names_file(self, value: Any) -> bool:
        try:
            float(value)
        except (TypeError, ValueError):
            return value not in self.words
        return False

    def convert(self, value: Any, param: Parameter, ctx: Context) -> float | str | Path:
        if not self.names_file(value):
            return str(value) if value in self.words else self.number.convert(value, param, ctx)
        if not os.path.exists(value) or os.path.isdir(value):
            choices = ", ".join(["a number", *map(repr, self.words)])
            self.fail(f"{str(value)!r} is not {choices} or an existing file.", param, ctx)
        return Path(value)

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> list[CompletionItem]:
        words = [CompletionItem(word) for word in self.words if incomplete and word.startswith(incomplete)]
        return words or [CompletionItem(incomplete, type="file")]


class Size(click.ParamType):
    name = "size"

    def convert(self, value: Any, param: Parameter, ctx: Context) -> int:
        try:
            size = parse_size(str(value))
        except ValueError as error:
            self.fail(f"{error}.", param, ctx)
        if size < LEAST_MEMORY:
            self.fail(f"{value} is less than 1M.", param, ctx)
        return size


class HeaderPlace(click.ParamType):
    name = "name=byte[:type]"

    def convert(self, value: Any, param: Parameter, ctx: Context) -> str:
        try:
            parse_override(str(value))
        except ValueError as error:
            self.fail(f"{error}.", param, ctx)
        return str(value)

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> list[CompletionItem]:
        return [CompletionItem(f"{name}=") for name in FIELDS if name.startswith(incomplete)]


FILE = click.Path(dir_okay=False, allow_dash=True, path_type=Path)
TEXT_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
METRES = Number(0, 100_000, above=True, hint="Give metres.")
SECONDS = Number(0, 30, above=True, hint="Give seconds, not milliseconds.")
