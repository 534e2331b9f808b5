"""Robust matching: local filters that depart from the global matching filter only as far as the data insist.

`departure` holds the equations.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from demultiple_cli.gathers.panels import pieces
from demultiple_cli.subtract.base import Method, Problem
from demultiple_cli.traces import Array

if TYPE_CHECKING:
    from demultiple_cli.subtract.tiles import Tiles

UNTRIED = 0.05  # the most freedom of the local windows, which no trial can judge, for a model that needed no filter
LONGEST, MARGIN = 300, 20  # periods of a long record that are matched at once


class Robust(Method):
    window = (12, 2.0)
    starts_from_robust = True
    threaded_from = 50_000  # there its arithmetic takes as long as its calls

    def match(self, problem: Problem) -> Array:
        return robust_match(problem)


def robust_match(problem: Problem) -> Array:
    """The multiples (traces, samples) in one gather. A method that starts from this keeps its own window for later."""
    from demultiple_cli.subtract.departure import departure
    from demultiple_cli.subtract.tiles import Tiles

    settings, period = problem.settings, problem.period
    samples = settings.window_time / problem.interval if settings.window_time else Robust.window[1] * period
    smallest = settings.window_traces or Robust.window[0], samples / period
    freedom = problem.freedom, min(problem.freedom, UNTRIED if settings.model_is == "unfiltered" else np.inf)
    matched = sum(problem.models[1:], problem.models[0].copy())
    for taken, kept in pieces(matched.shape[1], round(LONGEST * period), round(MARGIN * period)):
        if matched[:, taken].any():
            tiles = Tiles.of(
                problem.data[:, taken], [model[:, taken] for model in problem.models], period, _lags(problem)
            )
            filters = departure(tiles, smallest, problem.misfit, problem.hiss, freedom)
            matched[:, taken][:, kept] += tiles.apply(filters)[:, kept]
    return problem.realign(problem.data, problem.unfiltered, matched) if problem.realign else matched


def tiled(problems: Sequence[Problem]) -> "list[Tiles]":
    """The first piece of each gather that has a model."""
    from demultiple_cli.subtract.tiles import Tiles

    pairs = ((one, slice(round(LONGEST * one.period))) for one in problems)
    return [
        Tiles.of(one.data[:, early], [model[:, early] for model in one.models], one.period, _lags(one))
        for one, early in pairs
        if any(model[:, early].any() for model in one.models)
    ]


def _lags(problem: Problem) -> list[int]:
    return [lag for lag in (problem.lag_step, 2 * problem.lag_step) if lag <= problem.half_length]
