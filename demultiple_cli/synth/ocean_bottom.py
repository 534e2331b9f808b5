"""Four-component receivers on the seabed of a flat elastic earth."""

from collections.abc import Sequence

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.synth.layers import Layer, Modes, elastic_response
from demultiple_cli.synth.mirrors import WATER_VELOCITY
from demultiple_cli.synth.synthetic import CLEARANCE, DEPTH_SCATTER, Synthetic, centred, is_line, make_survey
from demultiple_cli.synth.wavelets import DampedBand, ricker
from demultiple_cli.traces import Array, InMemory

# Depth below the seabed, P velocity, density and S velocity
SEDIMENTS = ((0, 1800, 1900, 450), (240, 2150, 2050, 900), (590, 2600, 2180, 1350), (1050, 3050, 2300, 1700))
CODES = (11, 12, 13, 14)  # SEG-Y trace identification: pressure, vertical, cross-line, in-line
SIGNATURE_PERIODS = 7  # by when the pulse and its bubble have died away


def cable(
    *,
    shots: int = 241,
    shot_spacing: float = 12.5,
    near_offset: float = 0.0,
    jitter: float = 0.0,
    lines: int = 1,
    line_spacing: float = 50.0,
    cross_offset: float = 0.0,
    channels: int = 1,
    channel_spacing: float = 25.0,
    orientation: float = 90.0,
    samples: int = 400,
    interval: float = 0.004,
    frequency: float = 18.0,
    water_depth: float = 110.0,
    source: str = "point",
    source_depth: float = 6.0,
    noise: float = 0.0,
    seed: int = 0,
) -> Synthetic:
    """A gather for each of `channels` receivers along x, under `lines` lines of shots, with converted waves.

    Each shot gives four traces: pressure, then downward, cross-line and in-line velocity times the water's
    impedance. The answer has no sea surface: neither multiples nor the source ghost. orientation: of the in-line
    sensor, degrees clockwise from +y; the cross-line one points 90 degrees further. jitter: the largest error of
    a shot's x. cross_offset: y of the middle shot line. Shots nearer than `near_offset` are left out.
    """
    if water_depth < source_depth + CLEARANCE:
        raise ParameterError(f"the seabed comes within {CLEARANCE} m of the guns: use deeper water")
    random = np.random.default_rng(seed)
    layers = [Layer(water_depth + top * random.uniform(*DEPTH_SCATTER), *medium) for top, *medium in SEDIMENTS]
    guns = np.add.outer(1j * (centred(lines, line_spacing) + cross_offset), centred(shots, shot_spacing)).ravel()
    guns = np.round(guns + random.uniform(-jitter, jitter, len(guns)), 2)
    stations = centred(channels, channel_spacing)
    station, shot = np.nonzero(np.abs(stations[:, None] - guns) >= near_offset)
    if not len(shot):
        raise ParameterError(f"no shot is {near_offset:g} m from a receiver: use more shots or a smaller near offset")
    away = stations[station] - guns[shot]
    offsets, row = np.unique(np.abs(away), return_inverse=True)
    band = DampedBand(samples, interval, frequency)
    signature = _air_gun(band)
    gathers = _gathers(Modes(band, offsets, layers, is_line(source)), layers, signature, source_depth)
    turn = np.exp(1j * (np.angle(away) + np.radians(orientation - 90)))[:, None]
    data, answer = (_four_components(p[row], z[row], radial[row], turn) for p, z, radial in gathers)
    station, shot = np.repeat(station, 4), np.repeat(shot, 4)
    depths = dict.fromkeys(("source_water", "receiver_water", "receiver_depth"), water_depth)
    position = np.column_stack([guns.real, guns.imag])[shot]
    survey = make_survey(position, stations[station], shot, interval, samples, source_depth=source_depth, **depths)
    fields = {"kind": np.tile(CODES, len(away)), "channel": station + 1}
    kept = band.to_traces(signature)[: int(SIGNATURE_PERIODS / (frequency * interval))]
    return Synthetic(data, answer, survey, fields, signature=kept).with_noise(noise, seed)


def _four_components(pressure: Array, vertical: Array, radial: Array, turn: Array) -> InMemory:
    """Each pair's traces in the order of CODES. `turn` is exp(i angle) of radial to in-line."""
    components = [pressure, vertical, -turn.imag * radial, turn.real * radial]
    return InMemory(np.stack(components, axis=1, dtype="f4").reshape(-1, pressure.shape[1]))


def _air_gun(band: DampedBand) -> Array:
    """The spectrum of a pulse at 1.3 periods, and of a weak, lower bubble of the other sign at 3.6."""
    omega, period = band.omega, 1 / band.peak
    pulse = ricker(omega, band.peak) * np.exp(-1.3j * omega * period)
    return 1000 * (pulse - 0.15 * ricker(omega, 0.6 * band.peak) * np.exp(-3.6j * omega * period))


def _gathers(modes: Modes, layers: Sequence[Layer], signature: Array, source_depth: float) -> list[list[Array]]:
    """Pressure, vertical and radial traces at each offset, with the sea surface and without.

    The downgoing wave at the seabed is (direct - ghost) / (1 + R exp(-2 g h)), or the direct wave alone.
    """
    decay, depth = modes.decay(WATER_VELOCITY), layers[0].top
    response = elastic_response(modes, layers)
    direct, ghost = (signature[:, None] / decay * np.exp(-decay * (depth + side * source_depth)) for side in (-1, 1))
    downgoing = (direct - ghost) / (1 + (response[0] - 1) * np.exp(-2 * decay * depth))
    return [
        [modes.to_traces(incident * part, radial=index == 2) for index, part in enumerate(response)]
        for incident in (downgoing, direct)
    ]
