"""One finding or decision, and the section of them through which a step reads and adds its own."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.kernels.signals import rounded
from demultiple_cli.messages import AUDIENCE, addressing, log
from demultiple_cli.parameters.kinds import Table

GIVEN, EARLIER, HEADERS, FITTED, DEFAULT = ORIGINS = "given", "earlier", "headers", "fitted", "default"
DIGITS = 6  # significant ones of a fitted number: short enough to read, and the run itself uses what it writes
NO_GUESS: Any = object()


@dataclass(frozen=True)
class Entry:
    """The value is a number, a word, true or false, an array, a `Table`, or a list or dictionary of these."""

    value: Any
    origin: str = GIVEN
    measure: Mapping[str, float] = field(default_factory=dict)  # what each gate that decided it measured
    limit: Mapping[str, float] = field(default_factory=dict)  # and what that was compared with
    doubts: tuple[str, ...] = ()  # the warnings that fitting it raised


class Taken(NamedTuple):
    """What a fit returns if its value was not fitted, but taken from elsewhere."""

    value: Any
    origin: str


@dataclass
class Ledger:
    """The entries of a run, by "section.name"."""

    entries: dict[str, Entry] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    rehearsing: bool = False  # for a plan, there is nothing to fit to, and guesses serve
    gates: dict[str, dict[str, tuple[float, float]]] = field(default_factory=dict)  # measured, but not yet entered


@dataclass(frozen=True)
class Section:
    """The entries of one step, or those that the steps share. With no arguments: an empty one that nobody keeps."""

    name: str = ""
    ledger: Ledger = field(default_factory=Ledger)

    def settle(
        self, name: str, fit: Callable[[], Any], guess: Any = NO_GUESS, suits: Callable[[Any], bool] | None = None
    ) -> Any:
        """The entry's value. Only if there is none yet is `fit` called, and what it gives is entered.

        A rehearsal enters the `guess` instead. `suits` says whether a value can be used at all. The doubts that a fit
        raised are raised again whenever a later run obeys its entry.
        """
        key, ledger = self._key(name), self.ledger
        if suits and key in ledger.entries and not suits(ledger.entries[key].value):
            log.warning("the estimates' %s does not suit their other entries, so it is fitted again", key)
            del ledger.entries[key]
        if key in ledger.entries:
            for doubt in () if key in ledger.used else ledger.entries[key].doubts:
                log.warning("%s", doubt, extra=DOUBT)
        elif ledger.rehearsing and guess is not NO_GUESS:
            ledger.entries[key] = Entry(guess, DEFAULT)
        else:
            doubts: list[str] = []
            with addressing(AUDIENCE.get()._replace(doubts=doubts, gates=ledger.gates)):
                found = fit()
            value, origin = found if isinstance(found, Taken) else (found, FITTED)
            gates = ledger.gates.pop(name, {})
            measure, limit = ({what: rounded(pair[side]) for what, pair in gates.items()} for side in (0, 1))
            ledger.entries[key] = Entry(plain(value), origin, measure, limit, tuple(dict.fromkeys(doubts)))
        ledger.used.add(key)
        return ledger.entries[key].value

    def get(self, name: str, default: Any = None) -> Any:
        entry = self.ledger.entries.get(self._key(name))
        return entry.value if entry else default

    def origin(self, name: str) -> str | None:
        entry = self.ledger.entries.get(self._key(name))
        return entry.origin if entry else None

    def fixed(self, name: str) -> Any:
        """The value, if the user or an earlier command gave it. Only such values bind the fits of other entries."""
        return self.get(name) if self.origin(name) in (GIVEN, EARLIER) else None

    def note(self, notes: Mapping[str, Any], *names: str) -> None:
        """Enter those of these entries that an earlier command noted, unless they are there."""
        for name in notes.keys() & names:
            self.ledger.entries.setdefault(self._key(name), Entry(notes[name], EARLIER))

    def discard(self, *names: str) -> None:
        for name in names:
            self.ledger.entries.pop(self._key(name), None)

    def put(self, name: str, value: Any, origin: str) -> None:
        """In place of any entry. One that has this value already keeps its doubts."""
        key = self._key(name)
        old = self.ledger.entries.get(key)
        same = old and digest(old.value) == digest(value)
        self.ledger.entries[key] = replace(old, origin=origin) if old and same else Entry(value, origin)

    def _key(self, name: str) -> str:
        return f"{self.name}.{name}"


def plain(value: Any) -> Any:
    """In the types that a file gives back, with numbers rounded. Arrays stay as they are."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {name: plain(part) for name, part in value.items()}
    if isinstance(value, list | tuple) and not isinstance(value, Table):
        return [plain(part) for part in value]
    return rounded(value, DIGITS) if isinstance(value, float) else value


def digest(value: Any) -> str:
    """Eight hexadecimal digits that are the same for equal values. A table's name does not count."""
    if isinstance(value, Table):
        return digest(value.rows)
    if isinstance(value, np.ndarray):
        raw = f"{value.dtype.name}{value.shape}".encode() + np.ascontiguousarray(value).tobytes()
    elif isinstance(value, dict | list | tuple):
        raw = " ".join(map(digest, sorted(value.items()) if isinstance(value, dict) else value)).encode()
    else:
        raw = repr(value if isinstance(value, str | bool) else float(value)).encode()
    return hashlib.sha256(raw).hexdigest()[:8]
