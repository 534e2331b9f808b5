"""mwd and rmwd, from data and settings to a model."""

from dataclasses import replace

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.errors import DemultipleError
from demultiple_cli.messages import either, flag, log
from demultiple_cli.methods.densified import Densified
from demultiple_cli.methods.depth import DATA, HEADERS
from demultiple_cli.methods.flow import Flow, depth_range
from demultiple_cli.methods.mwd.dipping import following_the_dip
from demultiple_cli.methods.mwd.fit import fit_water
from demultiple_cli.methods.mwd.multiples import WaterMultiples
from demultiple_cli.methods.mwd.patch import Estimate
from demultiple_cli.methods.mwd.rough import RoughBottom
from demultiple_cli.methods.mwd.stations import fit_at_stations
from demultiple_cli.methods.prepare import at_sea
from demultiple_cli.methods.record import Record
from demultiple_cli.methods.sampling import describe, marine_sampling, sum_of
from demultiple_cli.methods.setup import Setup
from demultiple_cli.subtract.period import shortest_period
from demultiple_cli.traces import Traces, silence

SHORTEST_WATER_TIME = 0.8  # periods: a shorter one is the wavelet's own side lobe
PADDING = 1.2  # periods past the end of a decimated record: as far as the interpolation back to its samples reaches


def _fitted(setup: Setup) -> tuple[Setup, Estimate]:
    """The water layer that fits. Header depths that fit nothing give way to the picks, if those do."""
    estimate, depth, name = following_the_dip(setup, fit_water(setup)), setup.depth, setup.survey.name
    assert depth
    if not estimate.matched and setup.settings.water_depth is None and depth.origin == HEADERS:
        picked = replace(setup, depth=depth.from_the_data())
        if _has_a_water_period(picked, picked.water) and (second := fit_water(picked)).matched:
            log.warning(
                f"%s: the water depths{either(' in bytes 61-68')} do not fit the data, so they are not used", name
            )
            return picked, following_the_dip(picked, second)
    if depth.origin == DATA and not _has_a_water_period(setup, estimate.water):
        raise DemultipleError(
            f"{name}: no water period can be told apart from the wavelet: give {flag('water_depth')} in metres"
        )
    if not estimate.matched:
        log.warning(f"%s: no reverberation found at this water depth: check {flag('water_depth')}", name, extra=DOUBT)
    return setup, estimate


def _has_a_water_period(setup: Setup, water: WaterLayer) -> bool:
    return bool(2 * np.median(setup.depths(water)) > SHORTEST_WATER_TIME * water.velocity * setup.period)


def _report(setup: Setup, estimate: Estimate) -> None:
    water = estimate.water
    values = {
        "velocity": ("water velocity", f"{water.velocity:.0f} m/s"),
        "reflectivity": ("reflectivity", f"{water.reflectivity:.3f}"),
        "velocity_ratio": ("seabed velocity", f"{water.velocity_ratio * water.velocity:.0f} m/s"),
    }
    words = [
        f"{what} not found (the search ended at its limit, {value})"
        if name in estimate.on_a_bound
        else f"{what} {value}"
        for name, (what, value) in values.items()
    ]
    log.info("water %s%s", depth_range(setup, water), "; " + ", ".join(words) if estimate.matched else "")


def water_flow(setup: Setup, recursive: bool) -> Flow:
    """mwd, or rmwd. With one side alone they are the same."""
    setup = at_sea(setup)
    record = Record.of(setup, PADDING * setup.period)
    return replace(_flow(record.setup, recursive), record=record) if record.stride > 1 else _flow(setup, recursive)


def _flow(setup: Setup, recursive: bool) -> Flow:
    setup, estimate = _fitted(setup)
    if estimate.water.trace_spacing and setup.depth:  # so that the stations' patches get their margins
        setup = replace(setup, depth=replace(setup.depth, water=estimate.water))
    sampling, side = marine_sampling(setup), setup.settings.side
    chosen = describe(setup, sampling)
    dense = Densified.of(setup, sampling) if recursive and side == "both" and estimate.matched else None
    if dense and (again := fit_water(setup, rough=True)).matched:
        estimate = again
    _report(setup, estimate)
    if estimate.matched:
        estimate = fit_at_stations(setup, estimate, rough=bool(dense))
    water = estimate.water
    method = WaterMultiples(setup, sum_of(setup, sampling), water, estimate.pulse, estimate.reflection)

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
    flow = Flow(setup, method.sum, method.operands(side), run, chosen, period, water, true_strength=recursive)
    if not dense:
        return flow
    rough = RoughBottom(method, dense)
    return replace(flow, run=rough.model, planned=rough.stages)
