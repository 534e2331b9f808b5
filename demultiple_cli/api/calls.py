"""What surrounds every public call: its keywords, its messages, its threads and its memory."""

import inspect
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import numpy as np

from demultiple_cli.blocks.machine import MOST_JOBS, cores
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.blocks.sizes import LEAST_MEMORY, parse_size
from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import Audience, addressing
from demultiple_cli.parameters.kinds import Parameter

Function = Callable[..., Any]
OF_EVERY_CALL: dict[str, Any] = {"recording_delay": 0.0, "jobs": None, "memory": "2G"}
OF_A_RUN = {"select": None, "estimates": None, "write_estimates": None, "return_estimates": False}


def public(parameters: dict[str, Parameter], **more: Any) -> Callable[[Function], Function]:
    """Give a function of `**options` a real keyword for each of the `parameters`, and for `more` with their defaults.

    `options` then holds those that the caller passed, unless as None. NumPy scalars arrive as Python's own numbers.
    An unknown keyword is a DemultipleError, like any bad input, and all messages name arguments.
    """

    def decorate(function: Function) -> Function:
        *own, _ = inspect.signature(function).parameters.values()
        defaults = {name: one.default for name, one in parameters.items()} | more | OF_EVERY_CALL
        added = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=one) for name, one in defaults.items()]
        signature = inspect.signature(function).replace(parameters=[*own, *added])
        keywords = [name for name, one in signature.parameters.items() if one.kind == one.KEYWORD_ONLY]

        @wraps(function)
        def call(*arguments: Any, **given: Any) -> Any:
            if unknown := given.keys() - signature.parameters.keys():
                raise ParameterError(f"there is no option {min(unknown)}; choose from {', '.join(keywords)}")
            for name in given.keys() & keywords:
                if isinstance(given[name], np.generic | np.ndarray) and not given[name].ndim:
                    given[name] = given[name].item()
            with addressing(Audience(in_python=True)):
                return function(
                    *arguments, **{name: one for name, one in given.items() if one is not None or name not in defaults}
                )

        helps = (
            textwrap.fill(f"{name}: {one.help}", 112, subsequent_indent="    ") for name, one in parameters.items()
        )
        call.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", *helps])
        call.__signature__ = signature  # type: ignore[attr-defined]
        return call

    return decorate


@contextmanager
def running(options: dict[str, Any]) -> Iterator[Runner]:
    """A runner with the resources that the options name, whose threads are in use meanwhile."""
    jobs = options.get("jobs")
    if jobs is not None and not (isinstance(jobs, int) and 1 <= jobs <= MOST_JOBS):
        raise ParameterError(f"jobs cannot be {jobs!r}: give 1 to {MOST_JOBS} threads")
    runner = Runner(jobs=jobs or cores(), memory=_bytes(options.get("memory", OF_EVERY_CALL["memory"])))
    with runner.threads():
        yield runner


def _bytes(memory: int | str) -> int:
    try:
        size = parse_size(memory) if isinstance(memory, str) else int(memory)
    except (TypeError, ValueError, OverflowError):
        size = 0
    if size < LEAST_MEMORY:
        raise ParameterError(f'memory cannot be {memory!r}: give "1M" or more, as bytes or as a size such as "2G"')
    return size
