"""srme, from data and settings to a model."""

from dataclasses import replace
from functools import partial

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.base import Sampling, Sum, SumOptions
from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.reflection import BottomReflection
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.interpolation.run_out import RunOutSum
from demultiple_cli.kernels.signals import rounded
from demultiple_cli.messages import flag, log
from demultiple_cli.methods.flow import Flow, depth_range
from demultiple_cli.methods.mwd.fit import PULSES
from demultiple_cli.methods.mwd.patch import Patch
from demultiple_cli.methods.prepare import at_sea
from demultiple_cli.methods.record import Record
from demultiple_cli.methods.sampling import describe, marine_sampling, sum_of
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.srme.inverse_wavelet import InverseWavelet
from demultiple_cli.methods.srme.multiples import SurfaceMultiples
from demultiple_cli.stage import Stage
from demultiple_cli.subtract.period import safe_half_length
from demultiple_cli.traces import Array, Traces
from demultiple_cli.views import Mute, Muted

ITERATIONS = 4  # each gives one more order its strength, and records seldom hold more
CASCADE_ITERATIONS = 2  # without the seabed, high orders are weak
SEABED_PERIODS = 3.0  # after which --mute-seabed lets the data through whole
AREAL_ITERATIONS = 3  # in 3D the errors of the missing traces outweigh a fourth order
SURFACE_APERTURE = 9.0  # wavelengths at least along a line: any reflector makes surface multiples, not only the first
WITNESS = 48  # traces that must bear a poor model out
FILTER_PERIODS = 6  # of the inverse wavelet: the ghosts' notches make it longer than the wavelet
TAIL = 7.0  # periods by which the inverse wavelet goes on, to undo the bubble
ONSET_MARGIN = 2.0  # periods ahead of the wavelet: the rise of the mute, and the ringing of the band's edge
NO_MULTIPLES = 1e-3  # a reflectivity under which the modelled reflection has none; its wavelet takes up the scale
SHALLOW_PERIODS = 3.0  # a shorter water period leaves no room for the inverse wavelet


def surface_flow(setup: Setup) -> Flow:
    """srme"""
    setup = at_sea(setup)
    # The inverse wavelet reaches ahead in time. What it needs past the record's end can be predicted, since a multiple
    # is made of events that came at least a water period sooner.
    record = None if setup.settings.iterations == 1 else Record.of(setup, (FILTER_PERIODS / 2 + 1) * setup.period)
    return _flow(record.setup if record else setup, record)


def _flow(setup: Setup, record: Record | None) -> Flow:
    sampling, period, survey = marine_sampling(setup, SURFACE_APERTURE), setup.period, setup.survey
    record_end = record.end if record else survey.length * survey.interval
    chosen = describe(setup, sampling)
    log.info("first reflector %s", depth_range(setup, setup.water))
    cascade, multiple = setup.settings.mute_seabed, setup.water.soonest_multiple(survey)
    first_time = 2 * sampling.first_depth / setup.water_velocity
    _warn_if_unsuited(setup, first_time, multiple, record_end)
    wavelet = replace(inverse_wavelet(setup, first_time, setup.water_velocity), record_end=record_end)
    if cascade:  # what is left begins anywhere, and is too weak for its orders to matter
        wavelet = replace(wavelet, length=FILTER_PERIODS * period, tail=0.0, first_time=survey.length * survey.interval)
    bottom = setup.water.arrival(survey, 1)
    before = _before(setup, bottom)
    method = SurfaceMultiples(
        sum=_surface_sum(setup, sampling, before, _onset(setup, bottom)),
        survey=survey,
        data=setup.data,
        predictor=setup.data,
        before=before,
        after=setup.lead_in(multiple),
        wavelet=wavelet,
        oblique=setup.layout.geometry.is_line,
        reflection=None if cascade or setup.settings.iterations == 1 else _seabed_alone(setup, first_time),
        water=setup.water if cascade else None,
        witnesses=() if setup.depth and setup.depth.confirmed else _near_ends(setup),
    )
    flow = iterating(setup, method, chosen, first_time + SEABED_PERIODS * period, record)
    if flow.chosen["iterations"] == 1 or setup.settings.scheme not in ("auto", "closed-loop"):
        return flow
    return _with_the_loop_closed(flow, method, sampling)


def _with_the_loop_closed(flow: Flow, method: SurfaceMultiples, sampling: Sampling) -> Flow:
    """The same flow on a dense line, where the line needs and allows that."""
    from demultiple_cli.methods.densified import Densified
    from demultiple_cli.methods.srme.closed_loop import ClosedLoop

    count, asked = int(flow.chosen["iterations"]), flow.setup.settings.scheme != "auto"
    if not (dense := Densified.of(flow.setup, sampling, asked)):
        return flow
    method = replace(method, water=method.water and dense.setup.water)  # which has no tide for each recorded trace
    loop = ClosedLoop(method, dense, dense.setup.lead_in(dense.setup.water.soonest_multiple(dense.setup.survey)))
    planned = partial(loop.stages, count)
    return replace(
        flow, run=partial(loop.model, count), chosen=flow.chosen | {"scheme": "closed-loop"}, planned=planned
    )


def _surface_sum(setup: Setup, sampling: Sampling, before: Mute, onset: float) -> Sum:
    """Shots that are carried on up the dip may begin before any recorded one, so their sum has no onset."""
    layout = setup.layout
    data, options = Muted(setup.data, before), SumOptions(setup.spreading)
    lengthened = RunOutSum.if_needed(data, layout, sampling, options) if layout.is_one_line else None
    return lengthened or sum_of(setup, replace(sampling, onset=onset))


def _before(setup: Setup, bottom: Array) -> Mute:
    """Takes out what must not predict: the direct wave, and after rmwd the water bottom's reflection too."""
    return (
        setup.mute(bottom + SEABED_PERIODS * setup.period, 1.0) if setup.settings.mute_seabed else setup.lead_in(bottom)
    )


def _onset(setup: Setup, bottom: Array) -> float:
    """The time before which `_before` leaves nothing, even of what is extrapolated to zero offset."""
    live = setup.survey.live
    vertical = bottom[live] ** 2 - (setup.survey.offset[live] / setup.water_velocity) ** 2
    return max(float(np.sqrt(max(vertical.min(), 0))) - (setup.lead + ONSET_MARGIN) * setup.period, 0.0)


def _near_ends(setup: Setup) -> list[Array]:
    """A few runs of neighbouring traces, at the offsets where a prediction is truest."""
    if setup.layout.geometry.is_section:
        live = np.flatnonzero(setup.survey.live)
        return [live[first : first + WITNESS] for first in spread_over(range(len(live)), 3)]
    return [traces[:WITNESS] for traces in spread_over(setup.layout.spreads.traces, 3)]


def inverse_wavelet(setup: Setup, first_time: float, speed: float) -> InverseWavelet:
    """It must not reach from a multiple back to the event that made it.

    A tail that reached from one order of multiple to the next would make up for their wrong strengths.
    """
    period = setup.period
    length = min(FILTER_PERIODS * period, 2 * safe_half_length(first_time, period))
    tail = float(np.clip(first_time / 3 - length / 2, 0, TAIL * period))
    return InverseWavelet(setup.survey, length=length, tail=tail, first_time=first_time, speed=speed, period=period)


def _warn_if_unsuited(setup: Setup, first_time: float, multiple: Array, record_end: float) -> None:
    survey = setup.survey
    if multiple[survey.live].min() > record_end:
        log.warning(
            f"%s: the record ends before the first multiple: check {flag('water_depth')}", survey.name, extra=DOUBT
        )
    elif first_time < SHALLOW_PERIODS * setup.period and not setup.settings.mute_seabed:
        log.warning(
            f"%s: the water is too shallow for srme alone: use rmwd, then srme {flag('mute_seabed', True)}",
            survey.name,
            extra=DOUBT,
        )


def _seabed_alone(setup: Setup, first_time: float) -> BottomReflection | None:
    """The water bottom's reflection alone. The data and the primaries share it, but not its multiples."""
    if not setup.layout.geometry.is_line:
        return None
    pulse = min(PULSES[1] * setup.period, first_time / 2)
    return Patch.at(setup, 0.5).reflection(replace(setup.water, reflectivity=NO_MULTIPLES), pulse, setup)


def iterating(
    setup: Setup,
    method: SurfaceMultiples,
    chosen: dict[str, float | str],
    soonest: float = np.inf,
    record: Record | None = None,
) -> Flow:
    """`soonest` is the time of the first event that predicts, if that is not the method's first reflection."""
    usual = CASCADE_ITERATIONS if method.water else AREAL_ITERATIONS if setup.layout.geometry.is_areal else ITERATIONS
    count = setup.settings.iterations or usual

    def run(runner: Runner) -> Traces | Stage:
        ready = method
        if record:
            data = record.stored(runner)
            ready = replace(method, data=data, predictor=data)
        ready = replace(ready, sum=ready.sum.prepared(ready.predictor, runner))
        if count == 1:
            return ready.plain()
        return ready.series(count, runner) if setup.settings.scheme == "series" else ready.iterated(count, runner)

    def planned() -> list[Stage]:
        return [*(record.storing() if record else []), *method.stages(count, setup.settings.scheme == "series")]

    return Flow(
        setup,
        method.sum,
        method.operands(),
        run,
        chosen | {"iterations": count},
        rounded(min(method.wavelet.first_time, soonest)),
        setup.water if setup.depth else None,
        true_strength=count > 1,
        planned=planned,
        record=record,
    )
