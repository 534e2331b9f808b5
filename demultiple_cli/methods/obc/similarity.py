"""A survey enlarged equally in space and time, which leaves the wavefield as it is.

The sizes in this package suit an air gun. Data of another pitch are worked on as the air-gun survey that they are a
model of, and what is fitted is scaled back.
"""

from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.methods.obc.calibration import Calibration
from demultiple_cli.parameters.seabed import Seabed
from demultiple_cli.survey.survey import Survey

AIR_GUN = 12.0, 50.0  # Hz: dominant frequencies that are taken as they are


@dataclass(frozen=True)
class Similarity:
    factor: float = 1.0  # on every length and time
    point_source: bool = True  # its signature is the pressure at one metre, so it grows with the factor too

    @classmethod
    def for_pitch(cls, dominant: float, source: str) -> "Similarity":
        """The power of two that brings this dominant frequency, in hertz, to the middle of an air gun's."""
        usual = AIR_GUN[0] <= dominant <= AIR_GUN[1]
        return cls(1.0 if usual else 2.0 ** round(np.log2(dominant / np.sqrt(np.prod(AIR_GUN)))), source == "point")

    @property
    def inverse(self) -> "Similarity":
        return replace(self, factor=1 / self.factor)

    def survey(self, survey: Survey) -> Survey:
        if self.factor == 1:
            return survey
        times = "interval", "delay"
        lengths = "source", "receiver", "source_water", "receiver_water", "source_depth", "receiver_depth"
        return replace(survey, **{name: self.factor * getattr(survey, name) for name in (*times, *lengths)})

    def signature(self, signature: Signature) -> Signature:
        samples = signature.samples * (self.factor if self.point_source else 1)
        return Signature(samples, self.factor * signature.interval, self.factor * signature.start)

    def settings(self, settings: Seabed) -> Seabed:
        """With any signature moved near the shot."""
        signature = Signature.of(settings.signature)
        return replace(
            settings,
            signature=self.signature(signature).near_the_shot().table() if signature else None,
            water_depth=settings.water_depth and self.factor * settings.water_depth,
            source_depth=settings.source_depth and self.factor * settings.source_depth,
            max_frequency=settings.max_frequency and settings.max_frequency / self.factor,
        )

    def calibration(self, found: Calibration) -> Calibration:
        names = "depth", "source_depth", "shift", "near_offset"
        return replace(found, **{name: self.factor * getattr(found, name) for name in names})
