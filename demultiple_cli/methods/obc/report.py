"""Say what was chosen, and where an assumption fails."""

from collections.abc import Callable, Sequence

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.errors import DemultipleError
from demultiple_cli.gathers.components import NAMES, OTHER, PRESSURE, Recording
from demultiple_cli.messages import either, flag, log
from demultiple_cli.methods.obc.calibrate import GOOD_FIT, WRONG_SIGNATURE
from demultiple_cli.methods.obc.calibration import Calibration, Outcome
from demultiple_cli.methods.obc.cleaning import Cleaned
from demultiple_cli.parameters.seabed import Seabed
from demultiple_cli.traces import Array

STEEP = 1.0  # degrees of slope
MUCH_LEFT = 0.3  # of the energy removed: the result is then seldom 10 dB better than the input
# Shot spacing over the guns' height above the seabed. Beyond it, slow waves along the seabed are strong where they
# alias, and modelled gathers gain under 10 dB.
SPARSE = 0.67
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


def receivers(rows: Array) -> None:
    """Rows of the moves along x and y, the depth and the clock."""
    if (moves := np.hypot(*rows[:, :2].T)).any():
        log.info("%s %s m from where the headers say", _some(moves, "lies", "lie"), _span(moves[moves > 0], ".1f"))
    if (clocks := rows[:, 3]).any():
        log.info("%s late by %s s", _some(clocks, "records", "record"), _span(clocks[clocks != 0], "z.4f"))


def geophones(rows: Array, hand: str, measured: bool) -> None:
    """Rows of heading, tilt and its direction, in degrees."""
    if measured:
        headings = np.exp(1j * np.radians(rows[:, 0]))
        middle = np.angle(headings.sum())
        around = np.degrees(np.angle(headings * np.exp(-1j * middle))) + np.degrees(middle).round(1) % 360
        turn = "" if hand == "clockwise" else "; cross-line sensors 90 degrees anticlockwise of them"
        log.info("orientation of the in-line sensors: %s degrees clockwise from +y%s", _span(around, ".0f"), turn)
    if (tilts := rows[:, 1]).any():
        log.info(
            "%s by %s degrees from the seabed's normal", _some(tilts, "leans", "lean"), _span(tilts[tilts != 0], ".1f")
        )


def shear(taps: Array) -> None:
    if (shares := np.abs(np.fft.rfft(taps.reshape(len(taps), 2, -1), 64)).max((1, 2))).any():
        words = _some(shares, "feels", "feel"), _span(shares[shares > 0], ".0%")
        log.info("%s up to %s of the horizontal motion on the vertical, which is kept out of the operator", *words)


def guns(strengths: Array, late: Array) -> None:
    if len(strengths):
        log.info("shots differ by %.0f%% in strength and %.2g ms in time", 100 * strengths.std(), 1000 * late.std())


def _some(values: Array, one: str, several: str) -> str:
    count = np.count_nonzero(values)
    return (
        f"the receiver {one}"
        if len(values) == 1
        else f"{count} of {len(values)} receivers {one if count == 1 else several}"
    )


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


def calibrations(
    recording: Recording, settings: Seabed, gathers: Sequence[Array], found: list[Calibration], follows: bool
) -> None:
    """`follows` says that gathers with a vertical follow the seabed's relief."""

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
        if follows and any(one.outcome == Outcome.UP_DOWN for one in good):
            log.info("the seabed is not level, so the operator follows the water depths of the headers")
        if not settings.source_depth and not recording.survey.source_depth[recording.has(PRESSURE)].any():
            log.warning(
                f"{recording.survey.name} has no source depth{either(' in bytes 49-52')}; "
                f"it was fitted, roughly: give {flag('source_depth')}"
            )
    for outcome, reason in _reasons().items():
        warn(lambda one: one.outcome == outcome, lambda _: f"left unchanged: {reason}")  # noqa: B023
    warn(
        lambda one: one.slope > STEEP and not (follows and one.outcome == Outcome.UP_DOWN),
        lambda hits: (
            f"sloping seabed ({_of(hits, 'slope', '.1f')} degrees), taken as level, so multiples will remain; it is "
            f"followed in receiver gathers with a vertical, without {flag('water_depth')} or {flag('relief', 'none')}"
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


def cleaned(recording: Recording, traces: Array, result: Cleaned) -> None:
    where = f"{recording.survey.name}, the gather at trace {traces[0] + 1}"
    if result.level_was_better:
        text = "%s: a level seabed leaves fewer multiples than the water depths of the headers, so it was taken; check "
        log.warning(text + f"them{either(' in bytes 61-68')}, or insist with {flag('relief', 'headers')}", where)
    if result.share < 1:
        log.warning(
            "%s: the operator would add more than it removes, so only %.0f%% of it is applied; suspect a sloping "
            f"seabed, no near offsets, or a wrong {flag('scale')} or {flag('water_depth')}",
            *(where, 100 * result.share),
            extra=DOUBT,
        )
    elif result.left > MUCH_LEFT:
        log.warning(
            "%s: the downgoing wave shows that the operator left %.0f%% as much as it removed, so multiples remain; "
            "suspect a slope that the headers lack, steep beds, sparse shots or a noisy vertical",
            *(where, 100 * result.left),
            extra=DOUBT,
        )
    elif result.sparseness > SPARSE:
        log.warning(
            "%s: the shots are too far apart for so little water, so slow waves along the seabed alias, and may ring "
            "at low frequencies; filter those waves out first, or use %s",
            *(where, flag("method", "pz")),
            extra=DOUBT,
        )
    log.debug("%s: the operator left %.2g of what it removed", where, result.left)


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
