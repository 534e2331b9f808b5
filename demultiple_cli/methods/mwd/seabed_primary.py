"""The seabed's reflection from the signature, the ghosts and the water layer.

The source side of rmwd needs the data without this reflection. A mute takes the beds just below it too, and their
peg-legs then stay. If it is subtracted, what its model lacks predicts like any other reflection.
"""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.acquisition.surface import Surface
from demultiple_cli.convolution.green import by_incidence, incidence_steps
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.methods.setup import Setup
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array


@dataclass(frozen=True)
class SeabedPrimary:
    """As Traces."""

    survey: Survey
    water: WaterLayer
    surface: Surface
    fourier: Fourier
    spreading: float

    @classmethod
    def of(cls, setup: Setup, water: WaterLayer) -> "SeabedPrimary | None":
        """None unless the signature is known in the data's units."""
        if not (setup.surface and setup.surface.to_scale) or setup.layout.geometry.is_section:
            return None
        fourier = Fourier(setup.survey.length, setup.survey.interval, setup.band.top)
        return cls(setup.survey, water, setup.surface, fourier, setup.spreading)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.survey), self.survey.length

    def read(self, indices: Array) -> Array:
        water, fourier = self.water.at(indices), self.fourier
        rays = water.rays(self.survey.source[indices], self.survey.receiver[indices])
        time, slowness = rays.length / water.velocity, fourier.laplace / np.float32(water.velocity)
        strength = rays.reflectivity / rays.length**self.spreading
        strength *= time < fourier.length * fourier.interval
        ghosts = self.surface.tow.ghosts(np.outer(np.sqrt(1 - rays.incidence.clip(0, 1)).astype(np.float32), slowness))
        wavelet = (self.surface.wavelet(fourier) * water.colour(fourier)).astype(np.complex64)
        if (table := by_incidence(water, fourier)) is not None:  # as in the Green's function, or their errors add up
            ghosts *= table[incidence_steps(rays)]
        return fourier.inverse(ghosts * fourier.delays(time) * strength.astype(np.complex64)[:, None] * wavelet)
