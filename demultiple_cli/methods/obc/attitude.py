"""How a receiver's geophones lean, and how much of the horizontal motion its vertical feels.

About the seabed's normal, the direct wave moves the ground alike in every direction along the normal, and in opposite
ways on opposite sides across it. Tilt puts the first kind of motion on the horizontals. Shear noise puts the second
kind on the vertical.
"""

import numpy as np

from demultiple_cli.gathers.components import CROSSLINE, FEWEST, INLINE, PRESSURE, VERTICAL, Gather
from demultiple_cli.methods.obc.direct_arrival import cone_of, pulse_window, significant
from demultiple_cli.traces import Array

POWERS = np.arange(3)  # of the squared sine of the ray's angle, with which the motion changes
ROUNDS = 4  # of levelling and measuring again
EXACT = 0.003  # of the motion: no measurement counts as more exact
LAGS = np.arange(-4, 13)  # of the filters from the horizontals to the vertical, in tenths of a period
RIDGE = 1e-3  # of the horizontals' energy: keeps those filters small where nothing measures them
EXPLAINED = 0.5  # of the vertical's uneven motion, which they must explain to be believed


def lean_of(gather: Gather, slope: Array, period: float) -> Array:
    """The tilt in radians, as a vector toward where the seabed's normal lies among the in-line and cross-line axes."""
    pairs, rays = _rays(gather, slope)
    if len(pairs) < FEWEST:
        return np.zeros(2)
    pressure, window = gather.samples[PRESSURE, pairs].astype(float), _window(gather, pairs, period)
    motion = (gather.samples[VERTICAL:, pairs] * pressure * window).sum(2) / (pressure**2 * window).sum(1).clip(1e-300)
    motion /= np.sqrt(np.mean(motion**2) * 3) or 1
    fits = [_lean(motion, hand) for hand in (rays, rays.conj())]
    return min(fits, key=lambda fit: fit[1])[0]


def levelling(lean: Array) -> Array:
    """The least turn (..., 3, 3) that brings vertical, in-line and cross-line motion upright, for leans (..., 2)."""
    angle = np.linalg.norm(lean, axis=-1)[..., None, None]
    turn = np.zeros((*lean.shape[:-1], 3, 3))
    turn[..., 0, 1:], turn[..., 1:, 0] = lean, -lean
    return np.eye(3) + np.sinc(angle / np.pi) * turn + np.sinc(angle / (2 * np.pi)) ** 2 / 2 * turn @ turn


def shear_filters(gather: Gather, slope: Array, period: float) -> Array:
    """The taps (2, LAGS) through which the upright vertical feels the in-line and the cross-line motion.

    At each frequency, what the hydrophone explains alike in every direction is first taken out of all three.
    """
    pairs, rays = _rays(gather, slope)
    if len(pairs) < FEWEST:
        return np.zeros((2, len(LAGS)))
    samples, window = gather.samples[:, pairs].astype(float), _window(gather, pairs, period)
    lags = LAGS * lag_step(period, gather.survey.interval)
    kept = np.flatnonzero(window.any(0))
    delayed = [np.roll(samples[c], lag, 1) for c in (INLINE, CROSSLINE) for lag in lags]
    spectra = np.fft.rfft((np.array([*samples[:INLINE], *delayed]) * window)[..., kept[0] : kept[-1] + 1]).T
    even = np.linalg.qr(spectra[..., :1] * np.abs(rays)[:, None] ** (2 * POWERS))[0]
    uneven = spectra[..., 1:] - even @ (even.conj().transpose(0, 2, 1) @ spectra[..., 1:])
    uneven = uneven.reshape(-1, uneven.shape[-1])
    normal = (uneven.conj().T @ uneven).real
    ridge = RIDGE * np.sum(np.abs(spectra[..., 2:]) ** 2) / len(lags) or 1
    taps = np.linalg.solve(normal[1:, 1:] + ridge * np.eye(2 * len(lags)), normal[1:, 0])
    floor = EXACT**2 * np.sum(np.abs(spectra[..., 1]) ** 2)
    return taps.reshape(2, -1) * (taps @ normal[1:, 0] > EXPLAINED * normal[0, 0] + floor)


def lag_step(period: float, interval: float) -> int:
    """Samples between the taps of `shear_filters`."""
    return max(1, round(period / interval / 10))


def _rays(gather: Gather, slope: Array) -> tuple[Array, Array]:
    """The near pairs, and the sines along the seabed of the rays from them, as y + i x."""
    present = gather.present
    pairs = cone_of(gather, present[PRESSURE] & present[VERTICAL] & ~gather.rotated & _has_its_horizontals(present))
    places = gather.places[pairs]
    depth = gather.header_depth or float(np.hypot(*places.T).max(initial=1))
    rays = (depth * slope - places) / np.hypot(np.hypot(*places.T), depth)[:, None]
    return pairs, rays @ np.array([1j, 1])


def _has_its_horizontals(present: Array) -> Array:
    """True for the pairs that have each horizontal which most have, if there is one."""
    usual = present[INLINE:].mean(1) > 0.5
    return present[INLINE:][usual].all(0) & usual.any()


def _window(gather: Gather, pairs: Array, period: float) -> Array:
    times = gather.survey.times
    return pulse_window(times - times[np.abs(gather.samples[PRESSURE, pairs]).argmax(1), None], period)


def _lean(motion: Array, rays: Array) -> tuple[Array, float]:
    """And the misfit of horizontal = lean * vertical + (any heading and any odd function of the angle) * ray."""
    odd = np.linalg.qr(rays[:, None] * np.abs(rays)[:, None] ** (2 * POWERS))[0]
    lean = np.zeros(2)
    for _ in range(ROUNDS):
        vertical, inline, crossline = levelling(lean) @ motion
        even, horizontal = (v - odd @ (odd.conj().T @ v) for v in (vertical, inline + 1j * crossline))
        power = np.vdot(even, even).real + 1e-30
        step = np.vdot(even, horizontal) / power
        misfit = np.sum(np.abs(horizontal - step * even) ** 2) / (len(rays) - len(POWERS) - 1)
        lean = lean + np.arctan(abs(step)) * np.array([np.cos(np.angle(step)), np.sin(np.angle(step))])
    return significant(lean, float(np.sqrt(max(misfit, EXACT**2) / power))), float(misfit)
