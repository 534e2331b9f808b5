"""How a parameter is declared. Its flag, config key, keyword, entry in the estimates and help all follow from that."""

from dataclasses import dataclass, field, fields, replace
from math import inf, isfinite
from numbers import Real
from typing import Any, NamedTuple

from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import flag


class Table(NamedTuple):
    """The rows of a text table, and its name for messages."""

    name: str
    rows: Any  # an array (rows, columns), with the value last


@dataclass(frozen=True)
class Kind:
    """The values that are allowed: numbers within limits, words, tables, or several of these."""

    least: float | None = None  # None: no number is allowed
    most: float = inf
    unit: str = ""
    above: bool = False  # `least` itself is not allowed
    whole: bool = False
    words: tuple[str | bool, ...] = ()
    several: bool = False  # a list of the words
    columns: tuple[int, ...] = ()  # that a table may have, if one can stand for the number
    headings: tuple[str, ...] = ()  # that a dictionary of columns must have, if one can stand for the number
    may_have: tuple[str, ...] = ()  # and its other headings

    def or_else(self, *words: str | bool, columns: tuple[int, ...] = ()) -> "Kind":
        return replace(self, words=words, columns=columns)

    def allows(self, value: object) -> bool:
        if self.several:
            return isinstance(value, list | tuple) and all(word in self.words for word in value)
        if isinstance(value, Table):
            return value.rows.ndim == 2 and value.rows.shape[1] in self.columns
        if isinstance(value, dict):
            return bool(self.headings) and {*self.headings} <= value.keys() <= {*self.headings, *self.may_have}
        if isinstance(value, str | bool):
            return value in self.words
        if self.least is None or not isinstance(value, Real) or not isfinite(number := float(value)):
            return False
        within = (self.least < number if self.above else self.least <= number) and number <= self.most
        return within and (number.is_integer() or not self.whole)

    def __str__(self) -> str:
        """What to give, for a message."""
        choices = [str(word).lower() for word in self.words] + ["a table"] * bool(self.columns)
        if self.headings:
            choices.append(f"columns of {' and '.join(self.headings)}, with any of {' '.join(self.may_have)}")
        if self.least is not None:
            span = f"{'over ' * self.above}{self.least:g} " + ("or more" if self.most == inf else f"to {self.most:g}")
            choices.insert(0, f"{'a number' if self.least == -inf else span} {self.unit}".strip())
        return " or ".join(filter(None, [", ".join(choices[:-1]), choices[-1]]))


def choice(*words: str, several: bool = False) -> Kind:
    return Kind(words=words, several=several)


def count(most: float = inf) -> Kind:
    return Kind(1, most, whole=True)


SWITCH = Kind(words=(True, False))
METRES = Kind(0, 100_000, "metres", above=True)
SECONDS = Kind(0, 30, "seconds", above=True)
HERTZ = Kind(0, inf, "hertz", above=True)
WATER_SPEED = Kind(1000, 2000, "metres per second")
NMO_SPEED = Kind(100, 10_000, "metres per second", columns=(2, 3, 4))
NUMBERED = "shot", "record", "shotpoint", "source_point", "cdp", "trace"  # headings that say where a row is
PLACES = *NUMBERED, "x", "y", "source_x", "source_y", "receiver_x", "receiver_y"
HORIZON = Kind(-inf, inf, "seconds", headings=("time",), may_have=("offset", "velocity", *PLACES))


class Parameter(NamedTuple):
    kind: Kind
    help: str
    default: Any
    otherwise: str  # what happens if the default is None, for the help
    commands: tuple[str, ...]  # that have it; none means all that take its class
    section: str  # of the estimates; empty for that of the step which uses it
    anywhere: bool  # a value that was chosen on part of a survey holds for all of it


def parameter(
    kind: Kind,
    help: str,
    default: Any = None,
    *,
    otherwise: str = "",
    of: str = "",
    section: str = "",
    anywhere: bool = False,
) -> Any:
    """A field of `Settings`. `of` names the commands that have it."""
    declared = Parameter(kind, help, default, otherwise, tuple(of.split()), section, anywhere)
    return field(default=default, metadata={"parameter": declared})


@dataclass(frozen=True)
class Settings:
    """What the user may set for a method. None leaves the choice to the headers and the data."""

    @classmethod
    def parameters(cls, command: str = "") -> dict[str, Parameter]:
        """All, or those that a command has."""
        declared = {one.name: one.metadata["parameter"] for one in fields(cls) if one.metadata}
        return {
            name: one for name, one in declared.items() if not (command and one.commands) or command in one.commands
        }

    def __post_init__(self) -> None:
        for name, declared in self.parameters().items():
            if (value := getattr(self, name)) is not None:
                require(name, declared.kind, value)


def require(name: str, kind: Kind, value: object) -> None:
    if not kind.allows(value):
        shown = f"{value:g}" if isinstance(value, float) else repr(value)
        shown = "this table" if isinstance(value, Table | dict) else shown
        raise ParameterError(f"{flag(name)} cannot be {shown}: give {kind}")


def require_rows(table: Table, quantity: str, kind: Kind) -> None:
    """That each value in the table's last column is allowed."""
    for number, value in enumerate(table.rows[:, -1].tolist(), 1):
        if not kind.allows(value):
            raise ParameterError(f"{table.name} has a {quantity} of {value:g} in row {number}: give {kind.or_else()}")
