"""What a run found out about the water and the source."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.estimates.entries import Section
from demultiple_cli.methods.flow import Flow
from demultiple_cli.methods.obc.flow import SeabedFlow
from demultiple_cli.methods.predictor import FittedPredictor
from demultiple_cli.traces import Array

FIT_A_REFLECTIVITY = ("mwd", "rmwd")


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """The values that a run used, whether fitted or given. What its methods do not need is None."""

    methods: tuple[str, ...]  # those that ran, in turn
    water_depth: Array | None = None  # (traces,) m at the midpoint; for obc4c the gather's, or NaN if it has no fit
    reflectivity: Array | None = None  # (traces,) of the water bottom at the midpoint, at normal incidence
    water_velocity: float | None = None  # m/s
    signature: Array | None = None  # rows of (time, amplitude): the source's pressure at 1 m, without its ghost


def fit_of(flow: Flow) -> Fit:
    """Of a flow that has run. The water is that of its first method."""
    first, methods = flow.first, tuple(name for name in flow.done if "." not in name)
    if isinstance(first, SeabedFlow):
        return _seabed_fit(first, flow.run.section("obc4c"))
    if not isinstance(first, FittedPredictor) or not (water := first.water):
        return Fit(methods=methods)
    midpoints = first.setup.survey.midpoint
    return Fit(
        methods=methods,
        water_depth=water.depth(midpoints),
        reflectivity=water.reflectivity_at(midpoints) if methods[0] in FIT_A_REFLECTIVITY else None,
        water_velocity=float(water.velocity),
    )


def _seabed_fit(flow: SeabedFlow, found: Section) -> Fit:
    if not (calibrations := flow.found_calibrations(found)):  # PZ summation fits no water layer
        return Fit(methods=("obc4c",))
    depth, velocities = np.full(len(flow.recording.survey), np.nan), []
    for number, calibration in calibrations.items():
        if calibration.works:
            depth[flow.gathers[number]] = calibration.depth
            velocities.append(calibration.velocity)
    signature = flow.found_signature(found)
    return Fit(
        methods=("obc4c",),
        water_depth=depth,
        water_velocity=float(np.median(velocities)) if velocities else None,
        signature=signature.table().rows if signature else None,
    )
