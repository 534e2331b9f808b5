"""Four-component nodes on a sloping seabed under a carpet of shots, by the method of images."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.survey.survey import Survey
from demultiple_cli.synth.mirrors import SEA_SURFACE, UNIT_DISTANCE, UP_DIP, WATER_VELOCITY, Plane, paths
from demultiple_cli.synth.ocean_bottom import CODES
from demultiple_cli.synth.synthetic import BATCH, CLEARANCE, DEPTH_SCATTER, Synthetic, centred, make_survey
from demultiple_cli.synth.wavelets import render, require_sampled
from demultiple_cli.traces import Array

# Depth below the seabed, reflectivity, and the share of the seabed's slope
BEDS = ((70, 0.06, 1.0), (260, -0.07, 0.5), (480, 0.09, 0.0), (760, 0.08, -0.4))
DIP_AZIMUTH = 25.0  # degrees from the shot lines toward +y
PULSE_DELAY, PULSE_LENGTH = 1.3, 3.0  # periods


def nodes(
    *,
    shots: int = 57,
    shot_spacing: float = 25.0,
    lines: int = 29,
    line_spacing: float = 50.0,
    channels: int = 1,
    channel_spacing: float = 100.0,
    samples: int = 300,
    interval: float = 0.004,
    frequency: float = 15.0,
    water_depth: float = 150.0,
    dip: float = 3.0,
    reflectivity: float = 0.3,
    source_depth: float = 6.0,
    noise: float = 0.0,
    seed: int = 0,
) -> Synthetic:
    """A gather for each of `channels` nodes along x, which all hear every shot. The water is acoustic to the nodes.

    Each shot gives four traces: pressure, then velocity downward, toward -y (cross-line) and toward +x (in-line),
    times the water's impedance. The answer has no sea surface: neither multiples nor the source ghost.
    """
    require_sampled(frequency, interval)
    random, turn = np.random.default_rng(seed), np.radians(DIP_AZIMUTH if lines > 1 else 0.0)
    slope = np.tan(np.radians(dip)) * np.array([np.cos(turn), np.sin(turn)])
    planes = [Plane(water_depth, reflectivity, *slope)]
    planes += [Plane(water_depth + z * random.uniform(*DEPTH_SCATTER), r, *(share * slope)) for z, r, share in BEDS]
    guns = np.stack(np.meshgrid(centred(shots, shot_spacing), centred(lines, line_spacing)), -1).reshape(-1, 2)
    stations = np.column_stack([centred(channels, channel_spacing), np.zeros(channels)])
    if planes[0].depth_at(np.r_[guns, stations]).min() < source_depth + CLEARANCE:
        raise ParameterError(f"the seabed comes within {CLEARANCE} m of the guns: use deeper water or less dip")
    station, shot = np.divmod(np.arange(4 * channels * len(guns)) // 4, len(guns))
    under_gun, under_node = planes[0].depth_at(guns)[shot], planes[0].depth_at(stations)[station]
    depths = {"source_water": under_gun, "receiver_water": under_node, "receiver_depth": under_node}
    survey = make_survey(guns[shot], stations[station], shot, interval, samples, source_depth=source_depth, **depths)
    data, answer = (Heard(survey, planes, frequency, surface) for surface in (True, False))
    pulse = np.array([[PULSE_DELAY / frequency]]), np.array([[float(UNIT_DISTANCE)]])
    signature = render(*pulse, int(PULSE_LENGTH / (frequency * interval)), interval, frequency)[0]
    fields = {"kind": np.tile(CODES, len(shot) // 4), "channel": station + 1}
    return Synthetic(data, answer, survey, fields, signature=signature).with_noise(noise, seed)


@dataclass(frozen=True)
class Heard:
    """The traces of nodes that lie just above the first plane, with or without the sea surface."""

    survey: Survey
    planes: Sequence[Plane]
    peak: float
    surface: bool

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.survey), self.survey.length

    def read(self, indices: Array) -> Array:
        images, traces = self._images(), np.empty((len(indices), self.survey.length), np.float32)
        for first in range(0, len(indices), BATCH):
            traces[first : first + BATCH] = self._model(indices[first : first + BATCH], *images)
        return traces

    def _images(self) -> tuple[Array, Array]:
        """Of the direct wave, the reflections, their returns from the sea surface, and the ghosts of all."""
        reach = UP_DIP * WATER_VELOCITY * self.survey.length * self.survey.interval
        rising, strengths = paths(self.planes, "all" if self.surface else "none", reach)
        if not self.surface:
            return np.r_[np.eye(4)[None], rising], np.r_[1, strengths]
        matrices, strengths = np.r_[np.eye(4)[None], rising, SEA_SURFACE @ rising], np.r_[1, strengths, -strengths]
        return np.r_[matrices, matrices @ SEA_SURFACE], np.r_[strengths, -strengths]

    def _model(self, indices: Array, matrices: Array, strengths: Array) -> Array:
        """A spherical wave's velocity points along its ray, and is p + (v / distance) times the integral of p."""
        survey, component = self.survey.take(indices), indices % 4
        source = np.column_stack([survey.source, survey.source_depth, np.ones(len(survey))])
        node = np.column_stack([survey.receiver, survey.receiver_depth])
        x, y, z = (node[:, axis, None] - source @ matrices[:, axis].T for axis in range(3))
        distance = np.sqrt(x**2 + y**2 + z**2)
        amplitude = strengths * UNIT_DISTANCE / distance**2 * np.choose(component[:, None], [distance, z, -y, x])
        times, size = distance / WATER_VELOCITY + PULSE_DELAY / self.peak, (survey.length, survey.interval, self.peak)
        near_field = amplitude * (component > 0)[:, None] * WATER_VELOCITY / distance
        return render(times, amplitude, *size) + render(times, near_field, *size, integrations=1)
