"""The prediction commands, from data and settings to a model. The command line and the Python interface share them."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.base import Operand, Sampling, Sum
from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.reflection import Echo
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.errors import DemultipleError
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.kernels.signals import rounded
from demultiple_cli.methods.depth import DATA, FLAG, HEADERS
from demultiple_cli.methods.mwd.fit import fit_water
from demultiple_cli.methods.mwd.multiples import WaterMultiples
from demultiple_cli.methods.mwd.patch import Estimate, Patch
from demultiple_cli.methods.notes import Notes
from demultiple_cli.methods.prepare import at_sea
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.srme.multiples import SurfaceMultiples
from demultiple_cli.stage import Stage
from demultiple_cli.subtract.flow import subtraction_stage
from demultiple_cli.subtract.global_filter import within_the_band
from demultiple_cli.subtract.period import safe_reach, shortest_period
from demultiple_cli.subtract.settings import Subtraction
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces, silence

log = logging.getLogger(__name__)

ITERATIONS = 4
CASCADE_ITERATIONS = 2  # without the seabed, high orders are weak
SEABED_PERIODS = 3.0  # after which --mute-seabed lets the data through whole
AREAL_ITERATIONS = 3
SURFACE_APERTURE = 9.0  # wavelengths at least along a line: any reflector makes surface multiples, not only the first
WITNESS = 48  # traces
FILTER_PERIODS = 6
SHALLOW_PERIODS = 3.0  # a shorter water period leaves no room for the inverse wavelet


@dataclass(frozen=True)
class Flow:
    """A prediction that is ready to run."""

    setup: Setup
    sum: Sum
    operands: list[tuple[str, Operand, Operand]]  # of its first sums
    passes: int  # how many times it does such sums
    run: Callable[[Runner], Traces | Stage]
    chosen: dict[str, float | str]  # by flag name
    period: float  # the least usual time from an event to its multiple
    water: WaterLayer | None = None  # as it was given or fitted
    true_strength: bool = False  # the model can be subtracted as it is

    def model(self, runner: Runner) -> Traces | Stage:
        """The predicted multiples, sample for sample like the data."""
        result = self.run(runner)
        if self.true_strength:
            result = within_the_band(runner.stored(result), self.setup.data, self.setup.survey, self.setup.period)
        return self.setup.as_recorded(runner.stored(result)) if self.setup.undo else result

    def primaries(self, data: Traces, survey: Survey, subtraction: Subtraction, runner: Runner) -> Stage:
        """The data as they were recorded, less the matched model."""
        velocity = self.setup.settings.velocity if subtraction.method == "pattern" else None
        closing = self.setup.settings.mute_seabed
        subtraction = replace(subtraction, velocity=velocity, water_period=self.period, closing=closing)
        return subtraction_stage(data, [runner.stored(self.model(runner))], survey, subtraction, runner)

    def notes(self) -> Notes | None:
        """What later steps should know. There are none on land."""
        if not self.water or not self.setup.depth:
            return None
        settings, shape = self.setup.settings, {HEADERS: "headers", FLAG: "level"}.get(self.setup.depth.origin, "data")
        return Notes(float(np.median(self.setup.depths(self.water))), shape, settings.system_delay, settings.gain_power)

    def stages(self) -> list[Stage]:
        return [self.sum.product(*term) for term in self.operands] * self.passes


def describe(setup: Setup, sampling: Sampling) -> dict[str, float | str]:
    """Log the sampling, and return it by flag name."""
    geometry, top = setup.layout.geometry, sampling.fourier.max_frequency
    bounces = f", bounce points every {sampling.spacing:.3g} m, aperture {sampling.aperture:g} m"
    log.info(
        "geometry %s, %s source, up to %.0f Hz%s", geometry, setup.source, top, "" if geometry == "trace" else bounces
    )
    return setup.choices(sampling)


def marine_sampling(setup: Setup, least_aperture: float = 0) -> Sampling:
    return setup.sampling(
        float(np.median(setup.depths(setup.water))), setup.water_velocity, least_aperture * setup.band.wavelength
    )


def _depth_range(setup: Setup, water: WaterLayer) -> str:
    depths = setup.depths(water)
    low, high = f"{depths.min():.4g}", f"{depths.max():.4g}"
    return f"{low if low == high else f'{low} to {high}'} m deep from {setup.depth and setup.depth.origin}"


def _fitted(setup: Setup) -> tuple[Setup, Estimate]:
    """The water layer that fits. Header depths that fit nothing give way to the picks, if those do."""
    estimate, depth, name = fit_water(setup), setup.depth, setup.survey.name
    assert depth
    if not estimate.matched and setup.settings.water_depth is None and depth.origin == HEADERS:
        picked = replace(setup, depth=depth.from_the_data())
        if _has_a_water_period(picked, picked.water) and (second := fit_water(picked)).matched:
            log.warning("%s: the water depths in bytes 61-68 do not fit the data, so they are not used", name)
            return picked, second
    if depth.origin == DATA and not _has_a_water_period(setup, estimate.water):
        raise DemultipleError(
            f"{name}: no water period can be told apart from the wavelet: give --water-depth in metres"
        )
    if not estimate.matched:
        log.warning("%s: no reverberation found at this water depth: check --water-depth", name, extra=DOUBT)
    return setup, estimate


def _has_a_water_period(setup: Setup, water: WaterLayer) -> bool:
    return bool(2 * np.median(setup.depths(water)) > 0.8 * water.velocity * setup.period)


def _report(setup: Setup, estimate: Estimate) -> None:
    water = estimate.water
    values = {
        "velocity": ("water velocity", f"{water.velocity:.0f} m/s"),
        "reflectivity": ("reflectivity", f"{water.reflectivity:.3f}"),
        "contrast": ("seabed velocity", f"{water.contrast * water.velocity:.0f} m/s"),
    }
    words = [
        f"{what} not found (the search ended at its limit, {value})"
        if name in estimate.on_a_bound
        else f"{what} {value}"
        for name, (what, value) in values.items()
    ]
    log.info("water %s%s", _depth_range(setup, water), "; " + ", ".join(words) if estimate.matched else "")


def water_flow(setup: Setup, recursive: bool) -> Flow:
    """mwd, or rmwd. With one side alone they are the same."""
    setup, estimate = _fitted(at_sea(setup))
    sampling, water, side = marine_sampling(setup), estimate.water, setup.settings.side
    chosen = describe(setup, sampling)
    _report(setup, estimate)
    method = WaterMultiples(setup, setup.sum(sampling), water, estimate.pulse, estimate.echo)

    # Where neither the fit nor the picks show a multiple, a model could only be bent to fit primaries.
    absent = (
        not estimate.matched and not (setup.depth and setup.depth.confirmed) and setup.settings.reflectivity is None
    )

    def run(runner: Runner) -> Traces:
        if absent:
            return silence(setup.data.shape)
        ready = replace(method, sum=method.sum.prepared(setup.data, runner))
        return ready.recursive(runner) if recursive and side == "both" else ready.plain(side, runner)

    period = shortest_period(setup.depths(water), water.velocity)
    return Flow(setup, method.sum, method.operands(side), 1, run, chosen, period, water, true_strength=recursive)


def surface_flow(setup: Setup) -> Flow:
    """srme"""
    setup = at_sea(setup)
    sampling, period, survey = marine_sampling(setup, SURFACE_APERTURE), setup.period, setup.survey
    chosen = describe(setup, sampling)
    log.info("first reflector %s", _depth_range(setup, setup.water))
    seabed, multiple = (setup.water.arrival(survey, order) for order in (1, 2))
    cascade = setup.settings.mute_seabed
    before = setup.mute(seabed + SEABED_PERIODS * period, 1.0) if cascade else setup.lead_in(seabed)
    first_time = 2 * sampling.first_depth / setup.water_velocity
    _warn_if_unsuited(setup, first_time, multiple)
    method = SurfaceMultiples(
        *(setup.sum(sampling), survey, setup.data, setup.data, before, setup.lead_in(multiple)),
        filter_time=FILTER_PERIODS * period if cascade else filter_time(first_time, period),
        first_time=survey.length * survey.interval if cascade else first_time,
        speed=setup.water_velocity,
        period=period,
        oblique=setup.layout.geometry in ("gather", "2d"),
        echo=None if cascade or setup.settings.iterations == 1 else _seabed_alone(setup, first_time),
        water=setup.water if cascade else None,
        witnesses=() if setup.depth and setup.depth.confirmed else _near_ends(setup),
    )
    return iterating(setup, method, chosen, first_time + SEABED_PERIODS * period)


def _near_ends(setup: Setup) -> list[Array]:
    """A few runs of neighbouring traces, at the offsets where a prediction is truest."""
    if setup.layout.geometry == "trace":
        live = np.flatnonzero(setup.survey.live)
        return [live[first : first + WITNESS] for first in spread_over(range(len(live)), 3)]
    return [traces[:WITNESS] for traces in spread_over(setup.layout.spreads.traces, 3)]


def filter_time(first_time: float, period: float) -> float:
    """The length of the inverse wavelet. It must not reach from a multiple back to the event that made it."""
    return min(FILTER_PERIODS * period, 2 * safe_reach(first_time, period))


def _warn_if_unsuited(setup: Setup, first_time: float, multiple: Array) -> None:
    survey = setup.survey
    if multiple[survey.live].min() > survey.length * survey.interval:
        log.warning("%s: the record ends before the first multiple: check --water-depth", survey.name, extra=DOUBT)
    elif first_time < SHALLOW_PERIODS * setup.period and not setup.settings.mute_seabed:
        log.warning(
            "%s: the water is too shallow for srme alone: use rmwd, then srme --mute-seabed", survey.name, extra=DOUBT
        )


def _seabed_alone(setup: Setup, first_time: float) -> Echo | None:
    """An echo without multiples, which the data and the primaries both hold: a seabed that reflects next to nothing."""
    if setup.layout.geometry not in ("gather", "2d"):
        return None
    pulse = min(4.5 * setup.period, first_time / 2)
    return Patch.at(setup, 0.5).echo(replace(setup.water, reflectivity=1e-3), pulse, setup)


def iterating(setup: Setup, method: SurfaceMultiples, chosen: dict[str, float | str], soonest: float = np.inf) -> Flow:
    """`soonest` is the time of the first event that predicts, if that is not the method's first reflection."""
    usual = CASCADE_ITERATIONS if method.water else AREAL_ITERATIONS if setup.layout.geometry == "3d" else ITERATIONS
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
