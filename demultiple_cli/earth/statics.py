"""The delay through the weathering layer."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.earth.map import Map
from demultiple_cli.errors import DemultipleError
from demultiple_cli.gathers.panels import trace_spacing
from demultiple_cli.messages import either
from demultiple_cli.survey.survey import Survey
from demultiple_cli.survey.tables import require_seconds
from demultiple_cli.traces import Array

DETAIL = 0.75  # of the distance between stations, so that the map keeps each station's own delay
MARGIN = 20.0  # such distances beyond the last station, over which the trend goes on
LARGEST = 1.0  # s: more is a slip for milliseconds


@dataclass(frozen=True)
class Statics:
    """One-way delays in seconds under each trace's source and receiver: minus the static corrections."""

    source: Array
    receiver: Array
    applied: bool = False  # the data are at the datum: these delays have been taken out of them
    given: bool = False  # by the user, so that zeros are meant and not merely missing

    @classmethod
    def from_table(cls, rows: Array, name: str, survey: Survey, applied: bool) -> "Statics":
        """Rows of x, y and one-way delay, or of x and delay, in the survey's map coordinates."""
        places, delays, shots = rows[:, :-1], rows[:, -1], survey.source[survey.live, : rows.shape[1] - 1]
        require_seconds(delays, LARGEST, f"{name} (statics)")
        apart = np.maximum(places.min(0) - shots.max(0), shots.min(0) - places.max(0)).max()
        spacing = trace_spacing(survey)
        if apart > MARGIN * spacing:
            raise DemultipleError(
                f"{name} lies {apart:.0f} m from the shots of {survey.name}: "
                f"give metres, as in {either('bytes 73-80', 'sources')}"
            )
        surface = through_the_stations(np.pad(places, ((0, 0), (0, 2 - places.shape[1]))), delays, survey)
        return cls(surface(survey.source), surface(survey.receiver), applied, given=True)

    def surface(self, survey: Survey) -> Map:
        """The delay anywhere, interpolated between the stations."""
        points = np.concatenate([survey.source[survey.live], survey.receiver[survey.live]])
        delays = np.concatenate([self.source[survey.live], self.receiver[survey.live]])
        return through_the_stations(points, delays, survey)


def through_the_stations(points: Array, delays: Array, survey: Survey) -> Map:
    spacing = trace_spacing(survey)
    return Map.fit(points, delays, DETAIL * spacing, MARGIN * spacing)
