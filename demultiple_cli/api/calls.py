"""What surrounds every public call: its keywords, its messages, its threads and its memory."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from demultiple_cli.blocks.machine import MOST_JOBS, cores
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.blocks.sizes import LEAST_MEMORY, parse_size
from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import Audience, addressing
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Array, Traces

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


def public(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Make an unknown keyword a DemultipleError, like any bad input, and have all messages name arguments.

    Keywords that are NumPy scalars reach the function as Python's own numbers.
    """
    parameters = inspect.signature(function).parameters
    keywords = [name for name, parameter in parameters.items() if parameter.kind == parameter.KEYWORD_ONLY]

    @wraps(function)
    def call(*arguments: Any, **given: Any) -> Result:
        if unknown := given.keys() - parameters.keys():
            raise ParameterError(f"there is no option {min(unknown)}; choose from {', '.join(keywords)}")
        for name in given.keys() & keywords:
            if isinstance(given[name], np.generic | np.ndarray) and not given[name].ndim:
                given[name] = given[name].item()
        with addressing(Audience(in_python=True)):
            return function(*arguments, **given)

    return call


@contextmanager
def running(jobs: int | None, memory: int | str) -> Iterator[Runner]:
    """A runner with these resources, whose threads are in use meanwhile."""
    if jobs is not None and not (isinstance(jobs, int) and 1 <= jobs <= MOST_JOBS):
        raise ParameterError(f"jobs cannot be {jobs!r}: give 1 to {MOST_JOBS} threads")
    runner = Runner(jobs=jobs or cores(), memory=_bytes(memory))
    with runner.threads():
        yield runner


def samples_of(result: Traces | Stage, runner: Runner) -> Array:
    """All its traces, as float32 (traces, samples)."""
    stored = runner.stored(result)
    return stored.read(np.arange(stored.shape[0]))


def _bytes(memory: int | str) -> int:
    try:
        size = parse_size(memory) if isinstance(memory, str) else int(memory)
    except (TypeError, ValueError, OverflowError):
        size = 0
    if size < LEAST_MEMORY:
        raise ParameterError(f'memory cannot be {memory!r}: give "1M" or more, as bytes or as a size such as "2G"')
    return size
