"""Land surveys: flat reflectors under a thin weathering layer that delays every wave that crosses it.

The earth is a sum of plane waves on a periodic square too wide for its neighbours to be heard. The weathering
layer is a phase screen: multiples cross it twice wherever they bounce, so they are scattered as well as delayed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.synth.synthetic import Synthetic, centred, make_survey
from demultiple_cli.synth.wavelets import BANDWIDTH, DampedBand, ricker
from demultiple_cli.traces import Array, InMemory

REFLECTORS = ((150.0, 0.4), (265.0, 0.07), (370.0, -0.06), (520.0, 0.07))  # depth and coefficient
UNDULATIONS = ((620.0, 0.0045), (390.0, 0.0035), (260.0, 0.002), (120.0, 0.0005))  # wavelength and delay
MEAN_DELAY = 0.013  # s one way; more than the undulations together, so that no delay is negative
EVANESCENT = 4  # nepers down to the first reflector, after which an evanescent wave is left out
Grid = tuple[Array, Array]  # stations at every pair of these x and y


@dataclass(frozen=True)
class Weathering:
    """One-way delay in seconds: a mean and a few sinusoids."""

    wavenumbers: Array  # (waves, 2)
    amplitudes: Array
    phases: Array

    @classmethod
    def random(cls, random: np.random.Generator, strength: float, along_x: bool) -> "Weathering":
        wavelength, amplitude = np.array(UNDULATIONS).T
        heading = (random.uniform(0, np.pi) + 1.2 * np.arange(len(wavelength))) * (not along_x)
        wavenumbers = 2 * np.pi / wavelength[:, None] * np.column_stack([np.cos(heading), np.sin(heading)])
        return cls(wavenumbers, strength * amplitude, random.uniform(0, 2 * np.pi, len(wavelength)))

    def __call__(self, x: Array, y: Array) -> Array:
        waves = zip(self.wavenumbers, self.amplitudes, self.phases, strict=True)
        return MEAN_DELAY + np.sum([size * np.sin(kx * x + ky * y + phase) for (kx, ky), size, phase in waves], 0)

    def smoothed(self, width: float) -> "Weathering":
        """Averaged under a Gaussian of this standard deviation."""
        return replace(self, amplitudes=self.amplitudes * np.exp(-0.5 * width**2 * (self.wavenumbers**2).sum(1)))


def land(
    *,
    lines: int = 7,
    line_spacing: float = 50.0,
    shots: int = 14,
    shot_spacing: float = 25.0,
    channels: int = 14,
    channel_spacing: float = 25.0,
    max_offset: float = np.inf,
    samples: int = 150,
    interval: float = 0.004,
    frequency: float = 25.0,
    velocity: float = 2000.0,
    reflectivity: float = 0.4,
    weathering: float = 1.0,
    smoothing: float = 0.0,
    noise: float = 0.0,
    seed: int = 0,
) -> Synthetic:
    """`lines` receiver lines of `channels` along x, and as many source lines of `shots` along y; all record all.

    With one line, the shots lie along it and the weathering varies along it only. reflectivity: of the first
    reflector, near 150 m. weathering: scales the variation of the delay. fields["source_static"] and
    ["receiver_static"] are corrections (minus the delay), after Gaussian `smoothing` over so many metres.
    """
    random, across = np.random.default_rng(seed), centred(lines, line_spacing)
    layer = Weathering.random(random, weathering, along_x=lines == 1)
    reflectors = [(depth * random.uniform(0.96, 1.04), strength) for depth, strength in REFLECTORS]
    reflectors[0] = (reflectors[0][0], reflectivity)
    along = centred(shots, shot_spacing)
    sources = (along, across) if lines == 1 else (across, along + shot_spacing / 2)
    receivers = (centred(channels, channel_spacing) + (lines > 1) * channel_spacing / 2, across)
    shot_points, stations = _points(sources, by_x=True), _points(receivers, by_x=False)
    shot, station = np.nonzero(np.linalg.norm(shot_points[:, None] - stations, axis=2) <= max_offset)
    survey = make_survey(shot_points[shot], stations[station], shot, interval, samples)
    band = DampedBand(samples, interval, frequency)
    width = velocity * samples * interval + np.abs(survey.source - survey.receiver).max()
    earth = _Earth(reflectors, velocity, layer, width, samples * interval)
    spectra = np.zeros((2, len(survey), len(band.omega)), np.complex64)
    for index in np.flatnonzero(band.omega.real < 2 * np.pi * BANDWIDTH * frequency):
        spectra[..., index] = earth.record(band.omega[index], shot_points, receivers)[:, shot, station]
    delay = layer(*survey.source.T) + layer(*survey.receiver.T)
    spectra *= 1000 * ricker(band.omega, frequency) * np.exp(-1j * np.outer(delay, band.omega))
    data, answer = (InMemory(band.to_traces(part)) for part in spectra)
    known = layer.smoothed(smoothing)
    statics = {"source_static": -known(*survey.source.T), "receiver_static": -known(*survey.receiver.T)}
    return Synthetic(data, answer, survey, statics, weathering=layer).with_noise(noise, seed)


def _points(grid: Grid, by_x: bool) -> Array:
    """Positions (stations, 2), a line of constant x or of constant y at a time."""
    return np.stack(np.meshgrid(*grid, indexing="ij" if by_x else "xy"), -1).reshape(-1, 2)


@dataclass(frozen=True)
class _Earth:
    reflectors: Sequence[tuple[float, float]]
    velocity: float
    layer: Weathering
    width: float
    duration: float

    def record(self, omega: complex, shots: Array, receivers: Grid) -> Array:
        """One frequency below the weathering, with and without multiples: (2, shots, receivers).

        The earth multiplies a plane wave by sum r exp(-2 g z) over its reflectors, with g = sqrt(k² - ω²/v²). Each
        bounce multiplies the field at x by -exp(-2iω delay(x)).
        """
        from scipy import fft

        shallowest = self.reflectors[0][0]
        highest = np.hypot(omega.real / self.velocity, EVANESCENT / shallowest)
        size = fft.next_fast_len(int(self.width * highest / np.pi), real=True)
        k, x = 2 * np.pi * fft.fftfreq(size, self.width / size), self.width * fft.fftfreq(size)
        decay = np.sqrt(k[:, None] ** 2 + k**2 - (omega / self.velocity) ** 2)
        earth = np.sum([strength * np.exp(-2 * decay * depth) for depth, strength in self.reflectors], axis=0)
        earth = np.where(np.abs(earth) > 1e-9, earth, 0).astype(np.complex64)  # denormal numbers are slow
        screen = -np.exp(-2j * omega * self.layer(x, x[:, None])).astype(np.complex64)
        point_source = (2 * np.pi / self.width**2 * earth / decay).astype(np.complex64)
        to_x, to_y = (np.exp(1j * np.outer(place, k)).astype(np.complex64) for place in receivers)
        recorded = []
        for batch in np.split(shots, range(4, len(shots), 4)):
            from_x, from_y = np.exp(-1j * batch.T[:, :, None] * k).astype(np.complex64)
            wave = primaries = point_source * from_y[:, :, None] * from_x[:, None, :]
            total = primaries.copy()
            for _ in range(int(self.duration * self.velocity / (2 * shallowest + MEAN_DELAY * self.velocity)) - 1):
                wave = fft.ifft2(wave)
                wave *= screen
                wave = fft.fft2(wave, overwrite_x=True)
                wave *= earth
                total += wave
            recorded.append([(to_y @ field @ to_x.T).reshape(len(batch), -1) for field in (total, primaries)])
        return np.concatenate(recorded, axis=1)
