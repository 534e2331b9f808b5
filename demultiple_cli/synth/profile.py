"""A sub-bottom profile: one channel behind a boomer or a sparker, in waves, by the method of images."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.survey.survey import Survey
from demultiple_cli.synth.mirrors import WATER_VELOCITY
from demultiple_cli.synth.synthetic import BATCH, Synthetic, centred, make_survey
from demultiple_cli.synth.wavelets import render, require_sampled
from demultiple_cli.traces import Array

BEDS, BED_STRENGTH = 9, 0.045  # and the mean size of their reflection coefficients
RELIEF = 0.04, 9.0  # of the depth, and the depths over which it goes through a radian
WAVE_PINGS = 7, 11, 17  # the periods of the waves
SEA_AT_THE_BOUNCE = 0.7  # of a wave's height: a reflection averages the surface over its Fresnel zone
AFLOAT = 1.0  # m: an instrument that is no deeper rides the waves; a deeper one is jerked by its cable
FISH_SWAY = 0.15  # of its depth, by which a fish rises and sinks with the boat's speed
PULSE_DELAY, DIRECT_WAVE = 1.2, 0.05  # periods; and what a source radiates sideways
WEAKEST = 3e-4  # paths whose coefficients multiply to less are left out


def profile(
    *,
    shots: int = 400,
    shot_spacing: float = 0.5,
    samples: int = 1200,
    interval: float | None = None,
    frequency: float = 1500.0,
    water_depth: float = 14.0,
    dip: float = 0.0,
    reflectivity: float = 0.35,
    near_offset: float = 6.0,
    tow_depth: float = 0.3,
    heave: float = 0.2,
    lost_delay: float = 0.0,
    noise: float = 0.01,
    seed: int = 0,
) -> Synthetic:
    """Pings over a rolling seabed and beds that cross its multiple. Waves spread, and have no ghosts.

    `heave` is the waves' rms height. The record starts `lost_delay` seconds after the shot, which no header says; nor
    do the headers hold the heave, the sway of a fish, or the water depth. The interval is an eighth of a period unless
    it is given.
    """
    interval = interval or round(1 / (8 * frequency), 6)
    require_sampled(frequency, interval)
    random, x = np.random.default_rng(seed), centred(shots, shot_spacing)

    def rolling(size: float) -> Array:
        phases = x / (RELIEF[1] * water_depth) * np.array([[1], [2.3]]) + random.uniform(0, 2 * np.pi, (2, 1))
        return size * water_depth * (np.sin(phases[0]) + 0.3 * np.sin(phases[1]))

    def waves() -> Array:
        phases = np.outer(2 * np.pi / np.array(WAVE_PINGS), np.arange(shots)) + random.uniform(0, 2 * np.pi, (3, 1))
        return heave * np.sqrt(2 / 3) * np.sin(phases).sum(0)

    seabed, sea = water_depth + np.tan(np.radians(dip)) * x + rolling(RELIEF[0]), waves()
    depth = tow_depth - sea if tow_depth <= AFLOAT else tow_depth * (1 + rolling(FISH_SWAY / water_depth)) - waves()
    if (seabed - depth).min() < 4 * WATER_VELOCITY / frequency:
        raise ParameterError("the seabed comes within four wavelengths of the source: use deeper water or less dip")
    buried = water_depth * np.sort(random.uniform(0.15, 2.4, BEDS))
    beds = [seabed + np.maximum(z + rolling(0.2 * z / water_depth), z / 2) for z in buried]
    strengths = np.r_[reflectivity, BED_STRENGTH * random.choice([-1, 1], BEDS) * random.uniform(0.4, 1.6, BEDS)]
    source, receiver = (np.column_stack([x + side * near_offset / 2, 0 * x]) for side in (1, -1))
    survey = make_survey(
        source, receiver, np.arange(shots), interval, samples, source_depth=tow_depth, receiver_depth=tow_depth
    )
    depths = np.array([seabed, *beds])
    slopes = np.gradient(depths, shot_spacing, axis=1) if shots > 1 else 0 * depths
    data = Pinged(survey, depths, slopes, strengths, depth, SEA_AT_THE_BOUNCE * sea, frequency, lost_delay)
    return Synthetic(data, replace(data, bounces=0), survey, {}).with_noise(noise, seed)


@dataclass(frozen=True)
class Pinged:
    """Each ping sees every reflector as its tangent plane. Points are complex: x from the midpoint, plus i depth."""

    survey: Survey
    depths: Array  # (reflectors, pings), the seabed first
    slopes: Array
    strengths: Array
    tow: Array  # the depth of source and hydrophone below the mean sea
    sea: Array  # the surface's height where waves bounce off it
    peak: float
    start: float  # s from the shot to the first sample
    bounces: int = 6  # at the surface, at most

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.survey), self.survey.length

    def read(self, indices: Array) -> Array:
        traces, paths = np.empty((len(indices), self.survey.length), np.float32), self._paths()
        for first in range(0, len(indices), BATCH):
            traces[first : first + BATCH] = self._model(indices[first : first + BATCH], paths)
        return traces

    def _paths(self) -> list[tuple[int, ...]]:
        """The reflectors that each path meets in turn, after all the paths that it goes on from."""
        paths: list[tuple[int, ...]] = []
        last: list[tuple[int, ...]] = [()]
        for _ in range(self.bounces + 1):
            longer = ((*path, one) for path, one in product(last, range(len(self.depths))))
            last = [path for path in longer if abs(self.strengths[list(path)].prod()) > WEAKEST]
            paths += last
        return paths

    def _model(self, pings: Array, paths: list[tuple[int, ...]]) -> Array:
        half, sea = self.survey.offset[pings] / 2, -1j * self.sea[pings]
        source, receiver = (side * half + 1j * self.tow[pings] for side in (1, -1))
        points, turns = 1j * self.depths[:, pings], np.exp(2j * np.arctan(self.slopes[:, pings]))
        images: dict[tuple[int, ...], Array] = {}
        for path in paths:
            above = (images[path[:-1]] - sea).conj() + sea if len(path) > 1 else source
            images[path] = points[path[-1]] + turns[path[-1]] * (above - points[path[-1]]).conj()
        distance = np.abs(np.column_stack([source, *images.values()]) - receiver[:, None])
        strength = np.array([DIRECT_WAVE, *(-np.prod(-self.strengths[list(path)]) for path in paths)])
        amplitude = strength / np.maximum(distance, WATER_VELOCITY / self.peak)
        lead = int(np.ceil(self.start / self.survey.interval))
        times = distance / WATER_VELOCITY + PULSE_DELAY / self.peak + lead * self.survey.interval - self.start
        return render(times, amplitude, lead + self.survey.length, self.survey.interval, self.peak)[:, lead:]
