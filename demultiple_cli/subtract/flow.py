"""Subtraction of a whole survey: choose what was left open, cut the survey into panels, and match each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.errors import DemultipleError
from demultiple_cli.estimates.entries import Section
from demultiple_cli.estimates.trace_names import TraceNames
from demultiple_cli.gathers.apply import block_numbers
from demultiple_cli.gathers.midpoints import as_shots
from demultiple_cli.gathers.panels import Panel, middle_rows
from demultiple_cli.kernels.filters import LONG_TRACE
from demultiple_cli.parameters.subtraction import Subtraction
from demultiple_cli.stage import Stage
from demultiple_cli.subtract.base import load_method
from demultiple_cli.subtract.choosing import choose_matcher, settled_period
from demultiple_cli.subtract.matching import Matcher, stacked
from demultiple_cli.subtract.zones import Open, Zones
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array, Traces

LEAST_MARGIN = 32  # traces that the pieces of a long gather overlap by, unless a window is wider
BLOCK_SAMPLES = 1 << 19  # a larger block leaves the cache and gains nothing


def subtraction_stage(
    data: Traces,
    models: Sequence[Traces],
    survey: Survey,
    settings: Subtraction,
    runner: Runner,
    emit: str = "primaries",
    found: Section | None = None,
    names: TraceNames | None = None,
) -> Stage:
    """The data less the matched models, or with emit="multiples" the matched models. Dead traces lose nothing."""
    for model in models:
        if model.shape != data.shape:
            raise DemultipleError(
                f"{survey.name} has {data.shape[0]} traces of {data.shape[1]} samples, but a model has "
                f"{model.shape[0]} of {model.shape[1]}: predict the model from these data"
            )
    method = load_method(settings.method)
    if method.uses_robust(settings) or survey.length >= LONG_TRACE:
        runner.make_room_for_numba()
    survey = as_shots(survey) if settings.domain == "shot" else survey
    panels = method.panels(survey, settings.domain, max(settings.window_traces or 0, method.window[0], LEAST_MARGIN))
    found, fields = found or Section(), [data, *models]
    zones = Zones.of(survey, settings, (names or TraceNames.by_order(survey)).numbered)
    if zones and survey.live.any() and not found.ledger.rehearsing:
        zones = replace(zones, period=settled_period(_opened(zones, fields), survey, found))
    open_data, *open_models = _opened(zones, fields)
    matcher = choose_matcher(method, open_data, open_models, survey, settings, middle_rows(panels), found)
    owner = _owners(panels, len(survey))
    work = _Subtract(data, models, zones, matcher, panels=panels, owner=owner, live=survey.live, emit=emit)
    return _stage(survey, settings, panels, owner, len(models), work)


def _opened(zones: Zones, fields: Sequence[Traces]) -> list[Traces]:
    return [Open(zones, fields, number) for number in range(len(fields))]


def _stage(
    survey: Survey,
    settings: Subtraction,
    panels: Sequence[Panel],
    owner: Array,
    models: int,
    work: Callable[[Array], Array],
) -> Stage:
    blocks = _blocks(owner, BLOCK_SAMPLES // survey.length)
    largest = max((panel.traces.size for panel in panels), default=1)
    method, shape = load_method(settings.method), (len(survey), survey.length)
    together = max(sum(panels[n].traces.size for n in np.unique(owner[b])) for b in blocks) if panels else largest
    at_once = together if method.takes_stacks else largest
    held = max(map(len, blocks)) + (2 + models) * (together - at_once) + method.working_copies * models * at_once
    need = 4 * survey.length * held
    alone = largest * survey.length < method.threaded_from
    return Stage(f"{settings.method} subtraction", shape, blocks, work, need, spreads=alone)


@dataclass(frozen=True)
class _Subtract:
    """The work on one block. Unlike the gathers of `gathers.apply`, panels overlap, and each keeps only its middle."""

    data: Traces
    models: Sequence[Traces]
    zones: Zones
    matcher: Matcher
    panels: Sequence[Panel]
    owner: Array
    live: Array
    emit: str

    def __call__(self, block: Array) -> Array:
        if not (panels := [self.panels[number] for number in np.unique(self.owner[block[self.live[block]]])]):
            return self._dead_traces(block)
        every = np.concatenate([panel.members for panel in panels])
        data, *models = (field.read(every) for field in (self.data, *self.models))
        laid_out = [panel.traces for panel in panels]
        seen, weights = data, self.zones.weights(every, data, models)
        if weights is not None and not self.matcher.method.plain_difference:
            seen, *models = (field * (weights > 0) for field in (data, *models))
        quiet, first = self.matcher.quietened(seen, laid_out), 0
        for traces in stacked(laid_out) if self.matcher.method.takes_stacks else laid_out:
            some = slice(first, first + int(np.count_nonzero(traces >= 0)))
            first = some.stop
            multiples = self.matcher(quiet[some], [model[some] for model in models], traces)
            if weights is not None:
                multiples *= weights[some]
            if self.emit == "primaries":
                data[some] -= multiples
            else:
                data[some] = multiples
        if np.array_equal(every, block) and all(panel.own.all() for panel in panels):
            return data
        own, order = np.concatenate([panel.own for panel in panels]), np.argsort(block)
        result = self._dead_traces(block)
        result[order[np.searchsorted(block, every[own], sorter=order)]] = data if own.all() else data[own]
        return result

    def _dead_traces(self, block: Array) -> Array:
        """The block's result, with zeros in place of its live traces."""
        result, dead = np.zeros((len(block), self.data.shape[1]), np.float32), ~self.live[block]
        if self.emit == "primaries" and dead.any():
            result[dead] = self.data.read(block[dead])
        return result


def _owners(found: Sequence[Panel], count: int) -> Array:
    """The panel that puts out each trace. A dead trace goes with the live one before it, so that blocks are runs."""
    owner = np.full(count, -1, np.int32)
    for number, panel in enumerate(found):
        owner[panel.members[panel.own]] = number
    live = owner >= 0
    last_live = np.maximum.accumulate(np.where(live, np.arange(count), np.argmax(live)))
    return np.maximum(owner[last_live], 0)


def _blocks(owner: Array, size: int) -> list[Array]:
    """Whole panels gathered into blocks of about `size` traces, in the order of the file."""
    _, first, owner, sizes = np.unique(owner, return_index=True, return_inverse=True, return_counts=True)
    order = np.argsort(first)
    block = np.empty(len(order), int)
    block[order] = block_numbers(sizes[order], size)
    return groups(block[owner])
