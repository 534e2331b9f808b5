"""Subtraction of a whole survey: choose what was left open, cut the survey into panels, and match each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from demultiple_cli.errors import DemultipleError
from demultiple_cli.gathers.cubes import cubes
from demultiple_cli.gathers.midpoints import as_shots
from demultiple_cli.gathers.panels import Panel, middle_rows, panels
from demultiple_cli.stage import Stage
from demultiple_cli.subtract.matching import Matcher, choose_matcher
from demultiple_cli.subtract.settings import Subtraction
from demultiple_cli.subtract.trial import tried
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array, Traces

if TYPE_CHECKING:
    from demultiple_cli.blocks.runner import Runner

__all__ = ["Subtraction", "subtraction_stage"]

MARGIN = 32  # traces: no method's own smallest window is wider
BLOCK_SAMPLES = 1 << 19  # a larger block leaves the cache and gains nothing
WORKING_COPIES = {"direct": 6, "ls": 16, "l1": 36, "pattern": 28, "curvelet": 60}  # of a panel, for each model


def subtraction_stage(
    data: Traces,
    models: Sequence[Traces],
    survey: Survey,
    settings: Subtraction,
    runner: "Runner",
    emit: str = "primaries",
) -> Stage:
    """The data less the matched models, or with emit="multiples" the matched models. Dead traces lose nothing."""
    for model in models:
        if model.shape != data.shape:
            raise DemultipleError(
                f"{survey.name} has {data.shape[0]} traces of {data.shape[1]} samples, but a model has "
                f"{model.shape[0]} of {model.shape[1]}: predict the model from these data"
            )
    survey = as_shots(survey) if settings.domain == "shot" else survey
    cut = cubes if settings.method == "pattern" else panels
    found = cut(survey, settings.domain, max(settings.window_traces or 0, MARGIN))
    matcher = choose_matcher(data, models, survey, settings, middle_rows(found))
    matcher = tried(matcher, data, models, survey, middle_rows(found))
    owner = _owners(found, len(survey))
    blocks = _blocks(owner, BLOCK_SAMPLES // survey.length)
    work = _Subtract(data, models, matcher, found, owner, survey.live, emit)
    largest = max((panel.traces.size for panel in found), default=1)
    traces = max(map(len, blocks)) + WORKING_COPIES[settings.method] * len(models) * largest
    return Stage(f"{settings.method} subtraction", data.shape, blocks, work, 4 * survey.length * traces)


@dataclass(frozen=True)
class _Subtract:
    data: Traces
    models: Sequence[Traces]
    matcher: Matcher
    panels: Sequence[Panel]
    owner: Array
    live: Array
    emit: str

    def __call__(self, block: Array) -> Array:
        result = np.zeros((len(block), self.data.shape[1]), np.float32)
        live = self.live[block]
        if self.emit == "primaries" and not live.all():
            result[~live] = self.data.read(block[~live])
        order = np.argsort(block)
        for number in np.unique(self.owner[block[live]]):
            panel = self.panels[number]
            members, own = panel.members, panel.own
            data = self.data.read(members)
            multiples = self.matcher(data, [model.read(members) for model in self.models], panel.traces)
            output = np.subtract(data, multiples, out=data) if self.emit == "primaries" else multiples
            result[order[np.searchsorted(block, members[own], sorter=order)]] = output if own.all() else output[own]
        return result


def _owners(found: Sequence[Panel], count: int) -> Array:
    """The panel that puts out each trace. A dead trace goes with the live one before it, so that blocks are runs."""
    owner = np.full(count, -1, np.int32)
    for number, panel in enumerate(found):
        owner[panel.members[panel.own]] = number
    return np.maximum(owner[np.maximum.accumulate(np.where(owner >= 0, np.arange(count), np.argmax(owner >= 0)))], 0)


def _blocks(owner: Array, size: int) -> list[Array]:
    """Whole panels gathered into blocks of about `size` traces, in the order of the file."""
    _, first, owner, sizes = np.unique(owner, return_index=True, return_inverse=True, return_counts=True)
    order = np.argsort(first)
    block = np.empty(len(order), int)
    block[order] = (np.cumsum(sizes[order]) - sizes[order]) // max(size, 1)
    return groups(block[owner])
