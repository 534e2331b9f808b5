"""What a run says. A message names parameters through `flag`, so that each front end spells them its own way."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import NamedTuple, SupportsFloat


class Audience(NamedTuple):
    in_python: bool = False  # or else at a command line
    listening: bool = True
    doubts: list[str] | None = None  # collects the warnings that are marked with DOUBT
    gates: dict[str, dict[str, tuple[float, float]]] | None = None  # collects measures and limits, by entry


AUDIENCE: ContextVar[Audience] = ContextVar("audience", default=Audience())  # noqa: B039 (a tuple cannot change)
log = logging.getLogger("demultiple_cli")


def flag(name: str, value: object = None) -> str:
    """A parameter as its user would type it: `--water-depth data` in a shell, `water_depth="data"` in Python."""
    if AUDIENCE.get().in_python:
        return name if value is None else f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}"
    return "--" + name.replace("_", "-") + ("" if value is None or value is True else f" {value}")


def either(in_a_shell: str, in_python: str = "") -> str:
    """Words about header bytes or commands, and what takes their place for a caller who passes arrays."""
    return in_python if AUDIENCE.get().in_python else in_a_shell


@contextmanager
def addressing(audience: Audience) -> Iterator[None]:
    token = AUDIENCE.set(audience)
    try:
        yield
    finally:
        AUDIENCE.reset(token)


def silently() -> AbstractContextManager[None]:
    """Drop what is logged meanwhile."""
    return addressing(AUDIENCE.get()._replace(listening=False))


def gate(entry: str, measured: str, measure: SupportsFloat, limit: float) -> bool:
    """Whether `measure` is over `limit`, where that switches to another way of working.

    Both are reported, under the name `measured`, with the `entry` of the estimates that the switch decides.
    """
    log.debug("%s: %s is %.3g; the limit is %.3g", entry, measured.replace("_", " "), measure, limit)
    if (gates := AUDIENCE.get().gates) is not None:
        gates.setdefault(entry, {})[measured] = float(measure), float(limit)
    return bool(float(measure) > limit)


def _is_heard(record: logging.LogRecord) -> bool:
    audience = AUDIENCE.get()
    if audience.doubts is not None and getattr(record, "doubt", False):
        audience.doubts.append(record.getMessage())
    return audience.listening


log.addFilter(_is_heard)
