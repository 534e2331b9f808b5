"""Errors and log messages are written for the command line. Here they are reworded to name arguments instead."""

import logging
import pkgutil
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache

import demultiple_cli
from demultiple_cli.errors import DemultipleError

REWORDING = [  # patterns and their replacements, applied in turn
    # Remedies that only a command has
    (r", or set the geometry with `demultiple convert`", ""),
    (r"; --(write-planted|show) .*? (measure it|draws it anyway)", ""),
    (r"place its shots with `demultiple convert --shot-spacing` first", "check sources"),
    (r"place them with convert", "check sources"),
    (r"name its file too(, or give --component-codes)?", "include its traces, and check codes"),
    (r"give a table with --statics", "give source_delays and receiver_delays that are not all zero"),
    (r"try the other --statics-sign", "source_delays and receiver_delays are minus the static corrections"),
    # Header bytes
    (r", or marked dead in bytes 29-30", ""),
    (r"(the trace codes in )?bytes 29-30", "codes"),
    (r"the delay in bytes 109-110", "recording_delay"),
    (r"bytes 73-80", "sources"),
    (r"in (trace header )?bytes 73-88", "in sources and receivers"),
    (r"no water depth in bytes 61-68", "no headers"),
    (r" \((bytes \d[^)]*|--scratch)\)| in bytes \d+-\d+", ""),
    (r"bytes \d+-\d+", "the headers"),
    # Flags
    (r"--uncorrected", "nmo_applied=False"),
    (r"(--mute-seabed|--nmo-applied)", r"\1=True"),
    (r"--signature FILE", "signature"),
    (r"--water-depth data\b", 'water_depth="data"'),
    (r"--(geometry|method|domain|source|gather) (?!cannot |is )(\w+)", r'\1="\2"'),
]
FLAG = re.compile(r"(?<![^\s(])--([a-z][a-z-]*)")


def reworded(message: str) -> str:
    """'check --water-depth' as 'check water_depth'."""
    for pattern, replacement in REWORDING:
        message = re.sub(pattern, replacement, message)
    return FLAG.sub(lambda flag: flag[1].replace("-", "_"), message)


@contextmanager
def naming_arguments() -> Iterator[None]:
    """Reword what is raised or logged meanwhile."""

    def reword(record: logging.LogRecord) -> bool:
        record.msg, record.args = reworded(record.getMessage()), ()
        return True

    try:
        with _filtering(reword):
            yield
    except DemultipleError as error:
        error.args = (reworded(str(error)),)
        raise


def silently() -> AbstractContextManager[None]:
    """Drop what this thread logs meanwhile."""
    thread = threading.get_ident()
    return _filtering(lambda record: record.thread != thread)


@contextmanager
def _filtering(keep: Callable[[logging.LogRecord], bool]) -> Iterator[None]:
    for logger in _loggers():
        logger.addFilter(keep)
    try:
        yield
    finally:
        for logger in _loggers():
            logger.removeFilter(keep)


@cache
def _loggers() -> list[logging.Logger]:
    """That of every module, imported or not. A filter on the package's logger would not see its children's records."""
    modules = pkgutil.walk_packages(demultiple_cli.__path__, f"{demultiple_cli.__name__}.")
    return [logging.getLogger(module.name) for module in modules]
