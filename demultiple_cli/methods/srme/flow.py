"""srme, from data and settings to a model."""

import logging
from dataclasses import replace

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.reflection import BottomReflection
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.kernels.signals import rounded
from demultiple_cli.methods.flow import Flow, depth_range
from demultiple_cli.methods.mwd.patch import Patch
from demultiple_cli.methods.prepare import at_sea
from demultiple_cli.methods.sampling import describe, marine_sampling, sum_of
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.srme.multiples import SurfaceMultiples
from demultiple_cli.stage import Stage
from demultiple_cli.subtract.period import safe_half_length
from demultiple_cli.traces import Array, Traces

log = logging.getLogger(__name__)

ITERATIONS = 4
CASCADE_ITERATIONS = 2  # without the seabed, high orders are weak
SEABED_PERIODS = 3.0  # after which --mute-seabed lets the data through whole
AREAL_ITERATIONS = 3
SURFACE_APERTURE = 9.0  # wavelengths at least along a line: any reflector makes surface multiples, not only the first
WITNESS = 48  # traces
FILTER_PERIODS = 6
SHALLOW_PERIODS = 3.0  # a shorter water period leaves no room for the inverse wavelet


def surface_flow(setup: Setup) -> Flow:
    """srme"""
    setup = at_sea(setup)
    sampling, period, survey = marine_sampling(setup, SURFACE_APERTURE), setup.period, setup.survey
    chosen = describe(setup, sampling)
    log.info("first reflector %s", depth_range(setup, setup.water))
    seabed, multiple = (setup.water.arrival(survey, order) for order in (1, 2))
    cascade = setup.settings.mute_seabed
    before = setup.mute(seabed + SEABED_PERIODS * period, 1.0) if cascade else setup.lead_in(seabed)
    first_time = 2 * sampling.first_depth / setup.water_velocity
    _warn_if_unsuited(setup, first_time, multiple)
    method = SurfaceMultiples(
        *(sum_of(setup, sampling), survey, setup.data, setup.data, before, setup.lead_in(multiple)),
        filter_time=FILTER_PERIODS * period if cascade else filter_time(first_time, period),
        first_time=survey.length * survey.interval if cascade else first_time,
        speed=setup.water_velocity,
        period=period,
        oblique=setup.layout.geometry.is_line,
        reflection=None if cascade or setup.settings.iterations == 1 else _seabed_alone(setup, first_time),
        water=setup.water if cascade else None,
        witnesses=() if setup.depth and setup.depth.confirmed else _near_ends(setup),
    )
    return iterating(setup, method, chosen, first_time + SEABED_PERIODS * period)


def _near_ends(setup: Setup) -> list[Array]:
    """A few runs of neighbouring traces, at the offsets where a prediction is truest."""
    if setup.layout.geometry.is_section:
        live = np.flatnonzero(setup.survey.live)
        return [live[first : first + WITNESS] for first in spread_over(range(len(live)), 3)]
    return [traces[:WITNESS] for traces in spread_over(setup.layout.spreads.traces, 3)]


def filter_time(first_time: float, period: float) -> float:
    """The length of the inverse wavelet. It must not reach from a multiple back to the event that made it."""
    return min(FILTER_PERIODS * period, 2 * safe_half_length(first_time, period))


def _warn_if_unsuited(setup: Setup, first_time: float, multiple: Array) -> None:
    survey = setup.survey
    if multiple[survey.live].min() > survey.length * survey.interval:
        log.warning("%s: the record ends before the first multiple: check --water-depth", survey.name, extra=DOUBT)
    elif first_time < SHALLOW_PERIODS * setup.period and not setup.settings.mute_seabed:
        log.warning(
            "%s: the water is too shallow for srme alone: use rmwd, then srme --mute-seabed", survey.name, extra=DOUBT
        )


def _seabed_alone(setup: Setup, first_time: float) -> BottomReflection | None:
    """The water bottom's reflection alone. The data and the primaries share it, but not its multiples."""
    if not setup.layout.geometry.is_line:
        return None
    pulse = min(4.5 * setup.period, first_time / 2)
    return Patch.at(setup, 0.5).reflection(replace(setup.water, reflectivity=1e-3), pulse, setup)


def iterating(setup: Setup, method: SurfaceMultiples, chosen: dict[str, float | str], soonest: float = np.inf) -> Flow:
    """`soonest` is the time of the first event that predicts, if that is not the method's first reflection."""
    usual = CASCADE_ITERATIONS if method.water else AREAL_ITERATIONS if setup.layout.geometry.is_areal else ITERATIONS
    count = setup.settings.iterations or usual

    def run(runner: Runner) -> Traces | Stage:
        ready = replace(method, sum=method.sum.prepared(method.predictor, runner))
        if count == 1:
            return ready.plain()
        return ready.series(count, runner) if setup.settings.scheme == "series" else ready.iterated(count, runner)

    return Flow(
        setup,
        method.sum,
        method.operands(),
        method.passes(count),
        run,
        chosen | {"iterations": count},
        rounded(min(method.first_time, soonest)),
        setup.water if setup.depth else None,
        true_strength=count > 1,
    )
