"""Kinds of flag values. Each refuses what is impossible, NaN included, before any work starts."""

import math
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import click
from click.shell_completion import CompletionItem

from demultiple_cli.blocks.sizes import LEAST_MEMORY, parse_size
from demultiple_cli.segy.fields import FIELDS, parse_override

Parameter = click.Parameter | None
Context = click.Context | None
SELECTION_KEYS = "shot", "cdp", "line", "receiver"


class Number(click.FloatRange):
    """A finite number within limits; `hint` names the unit where a slip is likely."""

    name = "number"

    def __init__(self, low: float | None = None, high: float | None = None, above: bool = False, hint: str = ""):
        super().__init__(low, high, min_open=above)
        self.hint = hint

    def _describe_range(self) -> str:
        """For the help, where click would give x<=None to a number without limits."""
        return "" if self.min is None and self.max is None else super()._describe_range()

    def convert(self, value: Any, param: Parameter, ctx: Context) -> float:
        try:
            number = float(super().convert(value, param, ctx))
        except click.BadParameter as error:
            self.fail(f"{error.message} {self.hint}".strip(), param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


class NumberOrFile(click.ParamType):
    """A float, one of some words (a str), or if `files` are allowed an existing one (a Path)."""

    name = "number|file"

    def __init__(self, number: Number, words: tuple[str, ...] = (), files: bool = True) -> None:
        self.number, self.words, self.files = number, words, files

    def names_file(self, value: Any) -> bool:
        try:
            float(value)
        except (TypeError, ValueError):
            return self.files and value not in self.words
        return False

    def convert(self, value: Any, param: Parameter, ctx: Context) -> float | str | Path:
        if value in self.words:
            return str(value)
        if not self.names_file(value):
            return self.number.convert(value, param, ctx)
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


class Range(NamedTuple):
    key: str
    first: int | None
    last: int | None
    step: int


def parse_selection(text: str) -> Range:
    """'shot=120:130:2', 'shot=120:' or 'shot=120'. Raises ValueError."""
    found = re.fullmatch(r"(\w+)=(-?\d{1,18})?(:(-?\d{1,18})?(?::([1-9]\d{0,17}))?)?", text.replace(" ", "").lower())
    if not found or found[1] not in SELECTION_KEYS or not (found[2] or found[3]):
        raise ValueError(
            f"{text!r} is not KEY=FIRST:LAST[:STEP] with one of {', '.join(SELECTION_KEYS)}, as in shot=120:130"
        )
    first, last = (int(number) if number else None for number in (found[2], found[4] if found[3] else found[2]))
    return Range(found[1], first, last, int(found[5] or 1))


class Selection(click.ParamType):
    name = "key=a:b[:step]"

    def convert(self, value: Any, param: Parameter, ctx: Context) -> str:
        try:
            parse_selection(str(value))
        except ValueError as error:
            self.fail(f"{error}.", param, ctx)
        return str(value)

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> list[CompletionItem]:
        return [CompletionItem(f"{key}=") for key in SELECTION_KEYS if key.startswith(incomplete)]


FILE = click.Path(dir_okay=False, allow_dash=True, path_type=Path)
TEXT_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
METRES = Number(0, 100_000, above=True, hint="Give metres.")
SECONDS = Number(0, 30, above=True, hint="Give seconds, not milliseconds.")
