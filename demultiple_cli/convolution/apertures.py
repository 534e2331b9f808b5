"""Which bounce points count for a trace, and at what times (Chang et al., 2015)."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array
from demultiple_cli.wavefield.field import Operand

ZONE_ORDERS = (2, 5)  # each zone is whole at the time of the seabed multiple with this many bounces
ZONE_RADII = (1.0, 1.2)  # of the aperture: late multiples have lower frequencies, and wider Fresnel zones
# The orders whose apexes each zone holds. At wide angles a Fresnel zone is long, so both go well past the midpoint.
ZONE_SPANS = (1.4, 5), (1.6, np.inf)


@dataclass(frozen=True)
class Apertures:
    """Each trace has one or more zones of time, and each zone the points within a radius of a segment."""

    segments: Array  # (traces, zones, 4): x and y of both ends
    radii: Array  # (zones,)
    times: Array  # (traces, zones): when each zone alone counts

    @classmethod
    def of(cls, survey: Survey, left: Operand, right: Operand, radius: float, time_variant: bool) -> "Apertures":
        """Surface multiples bounce anywhere between source and receiver. A trip through the water ends near its own
        station: at the midpoint for the first multiple, and nearer with time, as the rays grow steeper.
        """
        water = left if isinstance(left, WaterLayer) else right if isinstance(right, WaterLayer) else None
        if water is None:
            return cls.constant(survey.source, survey.receiver, radius)
        station, other = (survey.source, survey.receiver) if water is left else (survey.receiver, survey.source)
        if not time_variant:
            return cls.constant(station, survey.midpoint, radius)
        depth, slope = water.seabed.tangent(station)
        uphill = -2 * depth[:, None] * slope

        def apex(order: float) -> Array:
            return station + (other - station) / order + uphill

        segments = np.stack([np.hstack([apex(first), apex(last)]) for first, last in ZONE_SPANS], 1)
        times = np.column_stack([water.arrival(survey, order) for order in ZONE_ORDERS])
        return cls(segments, radius * np.array(ZONE_RADII), times)

    @classmethod
    def constant(cls, start: Array, end: Array, radius: float) -> "Apertures":
        return cls(np.hstack([start, end])[:, None], np.array([radius]), np.zeros((len(start), 1)))

    def bounds(self) -> tuple[Array, Array]:
        ends = self.segments.reshape(-1, 2)
        return ends.min(0) - self.radii.max(), ends.max(0) + self.radii.max()

    def blend(self, zones: Array, traces: Array, time: Array) -> Array:
        """(traces, zones, samples) -> (traces, samples)"""
        samples = zones[:, 0]
        for zone in range(1, len(self.radii)):
            start, end = self.times[traces, zone - 1, None], self.times[traces, zone, None]
            samples = samples + ramp(time, start, end) * (zones[:, zone] - samples)
        return samples
