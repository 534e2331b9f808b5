"""A line over a seabed that scatters. Each frequency's multiples are solved for between all points of the surface."""

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.synth.synthetic import Synthetic, make_survey
from demultiple_cli.threads import spread
from demultiple_cli.traces import Array, InMemory

VELOCITY = 1500.0  # m/s, everywhere
BEDS = 7  # under the seabed, spread over the record
DIFFRACTING, ROUGHNESS = 0.3, 0.5  # the share of the seabed's points that diffract, and their rms reflectivity
STEEPEST = 1.8  # the tangent of the angle at which waves have faded by 1 / e: the grid would alias grazing ones
PADDING, WRAP_DECAY = 1.3, 4.0  # of the record; what wraps round it is exp(-4) times as strong
BAND = 2.4  # times the peak frequency
MOST_POINTS = 3000  # of the surface: the time grows as their cube


def rough(
    *,
    shots: int = 48,
    shot_spacing: float = 25.0,
    channels: int = 48,
    channel_spacing: float = 12.5,
    near_offset: float = 100.0,
    samples: int = 450,
    interval: float = 0.004,
    frequency: float = 32.0,
    water_depth: float = 340.0,
    reflectivity: float = 0.3,
    noise: float = 0.0,
    seed: int = 0,
) -> Synthetic:
    """With X the primaries of a line source, the data are (1 + X)**-1 X. Positions lie on the channels' grid."""
    from scipy import linalg

    random, step = np.random.default_rng(seed), channel_spacing
    behind, margin = round(near_offset / step) + np.arange(channels), round(water_depth / step)
    fired = margin + behind[-1] + max(round(shot_spacing / step), 1) * np.arange(shots)
    if (count := fired[-1] + margin + 1) > MOST_POINTS:
        raise ParameterError(f"a rough line can span {MOST_POINTS} channels, not {count}; give fewer shots")
    points = np.flatnonzero(random.random(count) < DIFFRACTING)
    strengths, distance = random.normal(0, ROUGHNESS, len(points)).astype(np.float32), step * np.arange(count)
    depths = water_depth + np.r_[0, (np.arange(BEDS) + random.uniform(0.5, 1, BEDS)) / BEDS * samples * interval * 500]
    contrasts, size = np.r_[reflectivity, random.uniform(-0.12, 0.12, BEDS)], 2 * round(PADDING * samples / 2)
    damping, frequencies = WRAP_DECAY / (size * interval), np.fft.rfftfreq(size, interval)
    spectra = np.zeros((np.count_nonzero(frequencies < BAND * frequency), 2, shots, channels), np.complex64)

    def solve(number: int) -> None:
        laplace = damping + 2j * np.pi * frequencies[number]
        level = contrasts @ _travelled(distance, 2 * depths[:, None], laplace, step)
        down = _travelled(distance, water_depth, laplace, step)[np.abs(np.arange(count)[:, None] - points)]
        primaries = linalg.toeplitz(level.astype(np.complex64), level.astype(np.complex64)) + down * strengths @ down.T
        data = linalg.lu_solve(linalg.lu_factor(primaries + np.eye(count, dtype=np.float32)), primaries[:, fired])
        pitch = laplace / (2j * np.pi * frequency)
        for out, field in zip(spectra[number], (data, primaries[:, fired]), strict=True):
            out[:] = field[fired[:, None] - behind, np.arange(shots)[:, None]] * (pitch * np.exp(-(pitch**2)) / 1j)

    spread(solve, range(len(spectra)))
    both, undamped = (
        np.empty((2, shots, channels, samples), np.float32),
        np.exp(damping * interval * np.arange(samples)),
    )
    for row in range(shots):
        both[:, row] = np.fft.irfft(np.moveaxis(spectra[:, :, row], 0, -1), size)[..., :samples] * undamped
    shot, channel = np.divmod(np.arange(shots * channels), channels)
    source, receiver = (np.outer(step * at, [1, 0]) for at in (fired[shot], fired[shot] - behind[channel]))
    survey = make_survey(
        source, receiver, shot, interval, samples, source_water=water_depth, receiver_water=water_depth
    )
    data, answer = map(InMemory, both.reshape(2, -1, samples))
    return Synthetic(data, answer, survey, {}).with_noise(noise, seed)


def _travelled(distance: Array, height: Array | float, laplace: complex, step: float) -> Array:
    """What a point of a grid sends to those at these distances, on a level `height` away: the Rayleigh II kernel."""
    from scipy import special

    length, decay = np.hypot(distance, height), laplace / VELOCITY
    fade = np.exp(-((distance / (STEEPEST * height)) ** 4))
    return (step * decay / np.pi * height / length * special.kv(1, decay * length) * fade).astype(np.complex64)
