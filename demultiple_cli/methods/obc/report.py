"""Say what was chosen, and where an assumption fails."""

from collections.abc import Callable, Sequence

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.errors import DemultipleError
from demultiple_cli.messages import either, flag, log
from demultiple_cli.methods.obc.calibrate import GOOD_FIT, WRONG_SIGNATURE
from demultiple_cli.methods.obc.calibration import Calibration, Outcome
from demultiple_cli.methods.obc.recording import NAMES, OTHER, PRESSURE, Recording
from demultiple_cli.parameters.seabed import Seabed
from demultiple_cli.traces import Array

STEEP = 1.0  # degrees of slope
GAP = 0.6  # nearest offset in water depths


def _reasons() -> dict[Outcome, str]:
    """Why a gather is left unchanged."""
    other = f"try the other {flag('gather')}, or {flag('method', 'pz')}"
    return {
        Outcome.TOO_FEW: "too few live hydrophone traces",
        Outcome.SHORT_SPREAD: f"the offsets must reach beyond the water depth; {other}",
        Outcome.NO_VERTICAL: f"no live vertical geophone; give {flag('signature')} to work from the hydrophone alone",
        Outcome.NO_NEAR_OFFSETS: f"no near offsets, which the operator needs; {other}",
        Outcome.NO_DIRECT_WAVE: "no direct wave at the time that the water depth implies; "
        f"give unmuted data, check {flag('water_depth')}, or try {flag('method', 'pz')}",
        Outcome.NO_FIT: "no flat water layer fits; the direct wave must be there, unclipped and without gain, "
        f"so check that, the vertical, {flag('water_depth')} and {flag('source')}, or try {flag('method', 'pz')}",
    }


def layout(recording: Recording, settings: Seabed, count: int, highest: float) -> None:
    names = ", ".join(name for component, name in enumerate(NAMES) if recording.has(component).any())
    band = "" if settings.method == "pz" else f"; {settings.source} source; up to {highest:g} Hz"
    log.info("%d %s gather%s of %s%s", count, settings.gather, "s" * (count != 1), names, band)
    if unknown := np.count_nonzero(recording.has(OTHER)):
        log.warning(
            "%s: %d live traces are of no known component and are left unchanged", recording.survey.name, unknown
        )


def orientations(headings: Array, hand: int) -> None:
    if len(headings):
        middle = np.angle(np.exp(1j * headings).sum())
        around = np.degrees(np.angle(np.exp(1j * (headings - middle)))) + np.degrees(middle).round(1) % 360
        turn = "" if hand == 1 else "; cross-line sensors 90 degrees anticlockwise of them"
        log.info("orientation of the in-line sensors: %s degrees clockwise from +y%s", _span(around, ".0f"), turn)


def summation(recording: Recording, scalars: Array | None) -> None:
    if scalars is None or not scalars.any():
        raise DemultipleError(
            f"{recording.survey.name}: no hydrophone and vertical trace share a shot and a receiver; "
            f"check their coordinates{either(' in bytes 73-88')}"
        )
    log.info("PZ summation with the scalar %s; horizontals are left unchanged", _span(scalars[scalars != 0], ".4g"))
    if lone := np.count_nonzero(scalars == 0):
        log.warning(
            "%d of %d receivers lack a live hydrophone or vertical and are left unchanged",
            lone,
            len(scalars),
            extra=DOUBT,
        )


def calibrations(recording: Recording, settings: Seabed, gathers: Sequence[Array], found: list[Calibration]) -> None:
    def warn(applies: Callable[[Calibration], object], message: Callable[[list[Calibration]], str]) -> None:
        if hits := [index for index, one in enumerate(found) if applies(one)]:
            where = f"{len(hits)} of {len(found)} gathers, the first at trace {gathers[hits[0]][0] + 1}"
            text = message([found[index] for index in hits])
            log.warning("%s%s: %s", recording.survey.name, f" ({where})" * (len(found) > 1), text, extra=DOUBT)

    for rows, one in zip(gathers, found, strict=True):
        facts = one.outcome.name.lower(), one.depth, one.velocity, one.scale, one.shift, one.geophone, one.misfit
        log.debug(
            "trace %d: %s, %.2f m, %.1f m/s, scale %.5g, shift %.4f s, geophone %.4g, misfit %.2g", rows[0] + 1, *facts
        )
    if good := [one for one in found if one.works]:
        _chosen(good, settings)
        if not settings.source_depth and not recording.survey.source_depth[recording.has(PRESSURE)].any():
            log.warning(
                f"{recording.survey.name} has no source depth{either(' in bytes 49-52')}; "
                f"it was fitted, roughly: give {flag('source_depth')}"
            )
    for outcome, reason in _reasons().items():
        warn(lambda one: one.outcome == outcome, lambda _: f"left unchanged: {reason}")  # noqa: B023
    warn(
        lambda one: one.slope > STEEP,
        lambda hits: (
            f"sloping seabed ({_of(hits, 'slope', '.1f')} degrees); the operator assumes it is flat, "
            "so multiples will remain"
        ),
    )
    warn(
        lambda one: one.works and one.near_offset > GAP * one.depth,
        lambda hits: (
            f"no near offsets below {_of(hits, 'near_offset', '.0f')} m; they were rebuilt, but multiples will remain"
        ),
    )
    warn(
        lambda one: one.works and one.mismatch > WRONG_SIGNATURE,
        lambda hits: (
            "the signature does not match the direct wave (it must lack the ghost and have the data's filters); "
            + (
                "used all the same"
                if hits[0].scale
                else f"used one estimated from the data; {flag('scale')} insists on yours"
            )
        ),
    )
    warn(
        lambda one: one.works and one.geophone and one.misfit > GOOD_FIT,
        lambda hits: (
            f"hydrophone and vertical fit a flat water layer poorly (misfit {_of(hits, 'misfit', '.0%')}); "
            "suspect a sloping seabed, wrong positions, clipping or noise"
        ),
    )


def harmful(recording: Recording, traces: Array) -> None:
    log.warning(
        "%s: the gather at trace %d is left unchanged, as the operator would add more than it removes; "
        f"suspect a sloping seabed, no near offsets, or a wrong {flag('scale')} or {flag('water_depth')}",
        *(recording.survey.name, traces[0] + 1),
        extra=DOUBT,
    )


def _chosen(good: list[Calibration], settings: Seabed) -> None:
    up_down = sum(one.outcome == Outcome.UP_DOWN for one in good)
    sensors = {0: "the hydrophone", len(good): "hydrophone and vertical"}
    log.info(
        "operator from %s", sensors.get(up_down, f"hydrophone and vertical in {up_down} gathers, else the hydrophone")
    )
    log.info(
        "water depth %s m at %s m/s; source depth %s m",
        *(_of(good, "depth", ".2f"), _of(good, "velocity", ".0f"), _of(good, "source_depth", ".1f")),
    )
    if scaled := [one for one in good if one.scale]:
        log.info("signature: scale %s, delayed by %s s", _of(scaled, "scale", ".5g"), _of(scaled, "shift", "z.4f"))
    elif settings.signature is None:
        log.info("signature: estimated from the data")
    if paired := [one for one in good if one.geophone]:
        log.info("vertical geophone: gain %s relative to the hydrophone", _of(paired, "geophone", ".4g"))


def _of(found: list[Calibration], name: str, style: str) -> str:
    return _span(np.array([getattr(one, name) for one in found]), style)


def _span(values: Array, style: str) -> str:
    low, high = (format(float(value), style) for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"
