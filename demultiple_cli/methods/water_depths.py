"""The water depth under every trace, for code that predicts nothing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from demultiple_cli.conditioning.datum import Datum
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.estimates.entries import EARLIER
from demultiple_cli.methods.depth import depth_origin
from demultiple_cli.methods.prepare import prediction_settings, take_notes
from demultiple_cli.methods.prepare_sea import at_sea
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.step import Given, Run
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces


@dataclass(frozen=True)
class WaterDepths:
    """In metres, under each trace's midpoint."""

    chosen: Array  # what a predictor with these parameters starts from
    origin: str  # of those, in words
    noted: bool  # they are those of the notes
    picked: Array  # what the data alone show
    confirmed_median: float | None  # of the picks, if their multiples confirm them
    delay: float  # of the recording system, in seconds
    datum: Datum | None  # of a section that was not recorded at the surface and zero offset; it holds the delay

    @classmethod
    def of(cls, data: Traces, survey: Survey, given: Given, notes: Mapping[str, Any]) -> "WaterDepths":
        """The water bottom is picked as the predictors pick it, on a conditioned copy of the data."""
        run = Run.of(survey)
        take_notes(run, notes)
        settings = prediction_settings(
            run, "", {**given, "skip_conditioning": ("shots", "bubble")}
        )  # they move no pick
        prepared = at_sea(run, data, Setup.of(run, data, settings))
        assert prepared.start
        depth, found = prepared.start(), run.section("water")
        picked = depth.picked or depth

        datum = prepared.setup.datum

        def under_the_midpoints(water: WaterLayer) -> Array:
            return water.at(np.arange(len(survey))).depth(prepared.setup.survey.midpoint[: len(survey)])

        return cls(
            chosen=under_the_midpoints(depth.water),
            origin=depth_origin(found, depth.source),
            noted=found.origin("water_depth") == EARLIER,
            picked=under_the_midpoints(picked.water),
            confirmed_median=picked.median if depth.confirmed else None,
            delay=0.0 if datum else float(run.section("conditioning").get("system_delay")),
            datum=datum,
        )
