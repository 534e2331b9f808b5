"""The water depth under every trace, for code that predicts nothing."""

from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.methods.mwd.patch import BUDGET
from demultiple_cli.methods.prepare import at_sea
from demultiple_cli.methods.settings import Prediction
from demultiple_cli.methods.setup import Setup
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces


@dataclass(frozen=True)
class WaterDepths:
    """In metres, under each trace's midpoint."""

    chosen: Array  # what a predictor with these settings starts from
    origin: str  # of those, as in `Depth`
    picked: Array  # what the data alone show
    confirmed_median: float | None  # of the picks, if their multiples confirm them

    @classmethod
    def of(cls, data: Traces, survey: Survey, settings: Prediction) -> "WaterDepths":
        """The water bottom is picked as the predictors pick it, on a conditioned copy of the data."""
        settings = replace(settings, skip_conditioning=("shots", "bubble"))  # neither moves a pick
        setup = at_sea(Setup.of(data, survey, settings, budget=BUDGET))
        assert setup.depth

        def under_the_midpoints(water: WaterLayer) -> Array:
            return water.at(np.arange(len(survey))).depth(setup.survey.midpoint)

        picked = setup.depth.picked
        return cls(
            chosen=under_the_midpoints(setup.water),
            origin=setup.depth.origin,
            picked=under_the_midpoints(picked),
            confirmed_median=float(np.median(setup.depths(picked))) if setup.depth.confirmed else None,
        )
