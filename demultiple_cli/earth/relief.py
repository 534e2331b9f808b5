"""The seabed around a receiver, from the water depths in the headers."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.earth.map import Map
from demultiple_cli.earth.wild import wild_depths
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

LEVEL = 1 / 60  # wavelengths of relief, which turn a multiple's phase by 12 degrees: less counts as none
MARGIN = 6  # wavelengths beyond the soundings to which their trend is continued
BOUNCE = 2 / 3  # of the way from the receiver to the shot, where the first multiple meets the seabed


def seabed_of(survey: Survey, receiver: Array, wavelength: float) -> Map | None:
    """Through the depths under the shots, or else through those of the receivers. None if it is level or unknown."""
    own_sounding = (survey.source_water != survey.receiver_water).any()  # and not the receiver's depth, copied
    under_receiver = np.where(survey.receiver_water > 0, survey.receiver_water, survey.receiver_depth)
    for key, place, depth in (
        (survey.shot, survey.source, survey.source_water * own_sounding),
        (receiver, survey.receiver, under_receiver),
    ):
        known = np.flatnonzero(survey.live & (depth > 0))
        known = known[np.unique(key[known], return_index=True)[1]]
        known = known[~wild_depths(place[known], depth[known])]
        if len(known) > 2:
            varies = np.ptp(depth[known]) > 2 * LEVEL * wavelength
            return (
                Map.fit(place[known], depth[known].astype(float), wavelength, MARGIN * wavelength) if varies else None
            )
    return None


@dataclass(frozen=True)
class Relief:
    """How much deeper the seabed lies than at a receiver. Places (..., 2) are relative to that receiver."""

    seabed: Map
    receiver: Array
    wavelength: float

    def __call__(self, places: Array) -> Array:
        return (self.seabed(self.receiver + places) - self.seabed(self.receiver[None])[0]).astype(np.float32)

    @property
    def slope(self) -> Array:
        """Along x and y, over a wavelength to each side of the receiver."""
        steps = self.wavelength * np.eye(2)
        return (self(steps) - self(-steps)) / (2 * self.wavelength)

    def matters(self, places: Array) -> bool:
        return bool(np.abs(self(places)).max() > LEVEL * self.wavelength)

    def for_calibration(self, places: Array, depth: float) -> tuple[Array, float]:
        """The shots over which the seabed is simplest, and its slope toward them.

        At each offset, these are the shots whose first multiple meets it nearest to the receiver's own depth. On a
        carpet they follow the contour. A line across the contours has no such shots, so its fuller side is taken.
        """
        reach, height = BOUNCE * np.hypot(*places.T), self(BOUNCE * places)
        ring = np.rint(2 * reach / BOUNCE / self.wavelength).astype(int)
        least = np.full(ring.max() + 1, np.inf)
        np.minimum.at(least, ring, np.abs(height))
        kept, near = np.abs(height) <= least[ring] + LEVEL * self.wavelength, reach < 2 * max(depth, self.wavelength)
        if not near.any() or least[ring[near]].mean() < LEVEL * self.wavelength:
            return np.flatnonzero(kept), 0.0
        kept &= height > 0 if np.mean(height[kept] > 0) > 0.5 else height <= 0
        kept[reach.argmin()] = True
        near &= kept
        return np.flatnonzero(kept), float(height[near] @ reach[near] / (reach[near] @ reach[near] or 1))
