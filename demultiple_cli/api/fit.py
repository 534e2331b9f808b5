"""What a run found out about the water and the source."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.methods.flow import Flow
from demultiple_cli.methods.obc.flow import Result
from demultiple_cli.survey.survey import Survey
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


def under_the_midpoints(water: WaterLayer, survey: Survey) -> tuple[Array, Array]:
    """Each trace's water depth, with its tide, and reflectivity. `survey` is in the frame of `water`."""
    return water.depth(survey.midpoint), water.reflectivity_at(survey.midpoint)


def predictor_fit(flow: Flow, methods: tuple[str, ...]) -> Fit:
    """`flow` is that of the first method."""
    if flow.water is None:
        return Fit(methods=methods)
    depth, reflectivity = under_the_midpoints(flow.water, flow.setup.survey)
    return Fit(
        methods=methods,
        water_depth=depth,
        reflectivity=reflectivity if methods[0] in FIT_A_REFLECTIVITY else None,
        water_velocity=float(flow.water.velocity),
    )


def seabed_fit(result: Result, gathers: Sequence[Array], count: int) -> Fit:
    """`gathers` are the indices, among `count` traces, that each of the result's calibrations is for."""
    if not result.calibrations:  # PZ summation fits no water layer
        return Fit(methods=("obc4c",))
    depth, velocities = np.full(count, np.nan), []
    for traces, calibration in zip(gathers, result.calibrations, strict=True):
        if calibration.works:
            depth[traces] = calibration.depth
            velocities.append(calibration.velocity)
    signature = result.signature
    return Fit(
        methods=("obc4c",),
        water_depth=depth,
        water_velocity=float(np.median(velocities)) if velocities else None,
        signature=np.column_stack([signature.times, signature.samples]) if signature else None,
    )
