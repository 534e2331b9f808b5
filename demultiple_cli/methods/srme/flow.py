"""The step srme."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.conditioning.hiss import Hiss
from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.reflection import BottomReflection
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.estimates.entries import DEFAULT, Section, Taken
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.kernels.signals import rounded
from demultiple_cli.messages import flag, log
from demultiple_cli.methods.depth import depth_range, settled_depth
from demultiple_cli.methods.mwd.entries import settled_reflection
from demultiple_cli.methods.mwd.fit import PULSES, WEAKEST
from demultiple_cli.methods.mwd.patch import Patch
from demultiple_cli.methods.predictor import FittedPredictor, Predictor, picks_show_multiples
from demultiple_cli.methods.rebuilding import ShotSampling, with_run_outs
from demultiple_cli.methods.sampling import SEABED_PERIODS, SURFACE_APERTURE, Sums, describe, marine_sampling
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.srme.closed_loop import ClosedLoop
from demultiple_cli.methods.srme.inverse_wavelet import FILTER_PERIODS, InverseWavelet
from demultiple_cli.methods.srme.multiples import SurfaceMultiples
from demultiple_cli.methods.srme.near_offsets import gap_is_worth_recovering
from demultiple_cli.methods.step import Run
from demultiple_cli.traces import Array, Traces
from demultiple_cli.views import Mute, Muted
from demultiple_cli.wavefield.run_out import LongerLine

ITERATIONS = 4  # each gives one more order its strength, and records seldom hold more
MOST_ITERATIONS = 7  # in shallow water; the next order is then about -25 dB under a hard seabed
CASCADE_ITERATIONS = 2  # without the seabed, high orders are weak
AREAL_ITERATIONS = 3  # in 3D the errors of the missing traces outweigh a fourth order
SETTLED = 3  # rounds after which the orders' strengths are near enough for what is left to be the gap's doing
WITNESS = 48  # traces that must bear a poor model out
ONSET_MARGIN = 2.0  # periods ahead of the wavelet: the rise of the mute, and the ringing of the band's edge
NO_MULTIPLES = 1e-3  # a reflectivity under which the modelled reflection has none; its wavelet takes up the scale
SHALLOW_PERIODS = 3.0  # a shorter water period leaves no room for the inverse wavelet


@dataclass(frozen=True)
class SurfaceStep(Predictor):
    def fit(self, run: Run, data: Traces, models: Sequence[Traces]) -> FittedPredictor:
        assert self.prepared.start
        found, shared = run.section(self.name), run.section("water")
        setup = self.prepared.for_step(run, self.name, self.given, data)
        depth = settled_depth(shared, setup.layout, self.prepared.start)
        setup, period = replace(setup, depth=depth), setup.period
        cascade, record_end = setup.settings.mute_seabed, setup.survey.length * setup.survey.interval
        rounds = settled_iterations(found, setup, record_end * depth.water.velocity / (2 * depth.median))
        # The inverse wavelet reaches ahead in time. What it needs past the record's end can be predicted, since a
        # multiple is made of events that came at least a water period sooner.
        resampling = setup.resampling((FILTER_PERIODS / 2 + 1) * period)
        setup = setup.corrected(resampling, run.runner) if rounds > 1 else setup
        sampling, survey = marine_sampling(setup, found, SURFACE_APERTURE), setup.survey
        describe(setup, sampling, in_full=not self.follows_rmwd)
        if not self.follows_rmwd:
            log.info("first reflector %s", depth_range(shared, survey, depth))

        first_time, bottom = 2 * depth.median / depth.water.velocity, depth.water.arrival(survey, 1)
        multiple = depth.water.soonest_multiple(survey)
        _warn_if_unsuited(setup, first_time, multiple[survey.live].min() > record_end)
        wavelet = InverseWavelet.of(setup, first_time, depth.water.velocity, record_end)
        if cascade:  # what is left begins anywhere, and is too weak for its orders to matter
            wavelet = replace(
                wavelet, length=FILTER_PERIODS * period, tail=0.0, first_time=survey.length * survey.interval
            )
        found.settle("water_period", lambda: rounded(min(wavelet.first_time, first_time + SEABED_PERIODS * period)))
        # The direct wave must not predict, and after rmwd nor must the water bottom's reflection.
        before = setup.mute(bottom + SEABED_PERIODS * period, 1.0) if cascade else setup.lead_in(bottom)

        shots, hiss = ShotSampling(setup, sampling), _settled_hiss(found, setup)
        scheme = _settled_scheme(run, found, shots, Muted(setup.data, before), hiss) if rounds > 1 else "iterative"
        if hiss and scheme != "closed-loop":
            log.info("random noise is filtered out of the traces that predict")
        sums = _sums(shots, scheme == "closed-loop", found, before, bottom)
        # After rmwd the sums hold one trip through the water between two deep legs, and not the later trips. Along a
        # line that shortfall shows, and free filters make up for more of it than the signature's exact operator.
        exact = found.get("by_signature", not (cascade and setup.layout.geometry.is_line))
        saved = _saved_filters(found, rounds)
        method = _kind(scheme, setup)(
            sums=sums,
            survey=survey,
            data=setup.data,
            before=before,
            after=setup.lead_in(multiple),
            wavelet=wavelet,
            rounds=rounds,
            series=scheme == "series",
            worth_storing=rounds > 1 and setup.is_dear_to_read,
            oblique=setup.layout.geometry.is_line,
            by_angle=setup.layout.geometry.is_line and (not cascade or saved == 3),
            rough=setup.layout.geometry.is_areal,
            hiss=hiss if scheme != "closed-loop" else None,
            surface=setup.surface if exact and rounds > 1 and scheme != "series" else None,
            reflection=None if cascade or rounds == 1 else _seabed_alone(found, setup, first_time),
            water=_with_the_seabed_fitted(depth.water, shared) if cascade else None,
            trip_apart=saved > 1 or not setup.layout.geometry.is_line,  # in 3D, only D may be taken by reciprocity
            witnesses=() if depth.confirmed else _near_ends(setup),
        )
        if isinstance(method, ClosedLoop) and rounds > SETTLED and not cascade:
            recover = found.settle(
                "recover_gap", lambda: gap_is_worth_recovering(sums) and shots.aliases("recover_gap")
            )
            method = replace(method, recover_gap=recover)
        # rmwd found no multiple of the seabed. Shots must then show that there are others. A section gets no model,
        # since its traces are so alike that a filter would fit primaries by chance.
        if cascade and run.section("rmwd").get("matched") is False and not picks_show_multiples(run, setup):
            method = replace(method, water=None, surface=None, absent=setup.layout.geometry.is_section)
        return FittedPredictor(self.name, setup, method, true_strength=rounds > 1)


def _kind(scheme: str, setup: Setup) -> type[SurfaceMultiples]:
    if setup.layout.geometry.is_areal and not setup.settings.mute_seabed:
        from demultiple_cli.methods.srme.swath import BeyondTheSwath  # it loads Numba

        return BeyondTheSwath
    return ClosedLoop if scheme == "closed-loop" else SurfaceMultiples


def settled_iterations(found: Section, setup: Setup, trips: float = 0.0) -> int:
    """`trips` through the water fit in the record. Their orders can be followed far only with a known signature."""
    usual = AREAL_ITERATIONS if setup.layout.geometry.is_areal else ITERATIONS
    if setup.surface and setup.layout.geometry.is_line:
        usual = int(np.clip(trips / 2, usual, MOST_ITERATIONS))
    return int(
        found.settle("iterations", lambda: Taken(CASCADE_ITERATIONS if setup.settings.mute_seabed else usual, DEFAULT))
    )


def _saved_filters(found: Section, rounds: int) -> int:
    """After rmwd on a line, further terms gain nothing, and are made only if the estimates hold filters for them."""
    saved = found.get(f"inverse_wavelet_{rounds}")
    return len(saved["taps"]) if saved else 0


def _settled_scheme(run: Run, found: Section, shots: ShotSampling, data: Traces, hiss: Hiss | None) -> str:
    if found.get("scheme") == "auto":
        found.discard("scheme")
    like_rmwd = "closed-loop" if run.section("rmwd").get("rebuild_shots") else "iterative"

    def choose() -> str:
        """After rmwd has taken out the steep multiples, the events that still alias are those that predict."""
        reflectivity = run.section("water").get("reflectivity") if shots.setup.settings.mute_seabed else None
        taken_out = isinstance(reflectivity, int | float) and abs(reflectivity) > WEAKEST
        return "closed-loop" if shots.aliases() and (taken_out or shots.scatters(data, hiss)) else "iterative"

    scheme = found.settle("scheme", choose, guess=like_rmwd)
    if scheme == "closed-loop" and not shots.line:
        text = "%s: %s needs one line of evenly spaced shots with like spreads, so the scheme is iterative"
        log.warning(text, run.survey.name, flag("scheme", "closed-loop"))
        return "iterative"
    return str(scheme)


def _settled_hiss(found: Section, setup: Setup) -> Hiss | None:
    """A sum with a strong reflection spreads the noise over the whole record."""
    if setup.layout.geometry.is_section or "hiss" in setup.settings.skipped:
        return None
    cables, interval = setup.layout.spreads.traces, setup.survey.interval

    def fit() -> Array | bool:
        power = Hiss.measured(setup.data, cables, interval, setup.period)
        return False if power is None else power

    if (power := found.settle("hiss", fit, guess=False)) is False:
        return None
    return Hiss(cables, interval, setup.period, power)


def _sums(shots: ShotSampling, dense: bool, found: Section, before: Mute, bottom: Array) -> Sums:
    """Over the recorded shots, any beyond the line's ends, and on a `dense` line those between.

    The transforms can leave out the silence above the water bottom. But a shot that is added up-dip has its
    reflections earlier than any recorded one, so with such shots they keep it.
    """
    shots = shots.for_rebuilding(shots.setup.settings.mute_seabed) if dense else shots
    setup, sampling = shots.setup, shots.sampling
    wavefield, live = with_run_outs(setup, sampling, Muted(setup.data, before), found), setup.survey.live
    if not isinstance(wavefield, LongerLine):
        vertical = bottom[live] ** 2 - (setup.survey.offset[live] / setup.water_velocity) ** 2
        onset = float(np.sqrt(max(vertical.min(), 0))) - (setup.lead + ONSET_MARGIN) * setup.period
        sampling = replace(sampling, onset=max(onset, 0.0))
    if dense:
        operands, result = sampling.fourier.after(sampling.onset)
        wavefield = replace(shots.dense(found, wavefield), heard=slice(result.first // 2, operands.length))
    return Sums.of(setup, sampling, wavefield)


def _with_the_seabed_fitted(water: WaterLayer, shared: Section) -> WaterLayer:
    """With the reflectivity and the seabed velocity that rmwd found, if it did."""
    reflectivity, speed = shared.get("reflectivity"), shared.get("seabed_velocity")
    water = replace(water, reflectivity=reflectivity) if isinstance(reflectivity, int | float) else water
    return replace(water, velocity_ratio=speed / water.velocity) if isinstance(speed, int | float) else water


def _near_ends(setup: Setup) -> list[Array]:
    """A few runs of neighbouring traces, at the offsets where a prediction is truest."""
    if setup.layout.geometry.is_section:
        live = np.flatnonzero(setup.survey.live)
        return [live[first : first + WITNESS] for first in spread_over(range(len(live)), 3)]
    return [traces[:WITNESS] for traces in spread_over(setup.layout.spreads.traces, 3)]


def _warn_if_unsuited(setup: Setup, first_time: float, too_short: bool) -> None:
    survey = setup.survey
    if too_short:
        text = f"%s: the record ends before the first multiple: check {flag('water_depth')}"
        log.warning(text, survey.name, extra=DOUBT)
    elif first_time < SHALLOW_PERIODS * setup.period and not (setup.settings.mute_seabed or setup.surface):
        text = f"%s: the water is too shallow for srme alone: use rmwd, then srme {flag('mute_seabed', True)}"
        log.warning(text, survey.name, extra=DOUBT)


def _seabed_alone(found: Section, setup: Setup, first_time: float) -> BottomReflection | None:
    """The water bottom's reflection alone. The data and the primaries share it, but not its multiples."""
    if not setup.layout.geometry.is_line:
        return None
    water, pulse = replace(setup.water, reflectivity=NO_MULTIPLES), min(PULSES[1] * setup.period, first_time / 2)
    return settled_reflection(found, setup, water, lambda: Patch.at(setup, 0.5).reflection(water, pulse, setup))
