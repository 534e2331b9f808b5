"""What qc finds in the data before a run. It serves every result that is judged, and none of them can bend it."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.conditioning.noise import NoiseFilter
from demultiple_cli.earth.velocity import VelocityField
from demultiple_cli.earth.velocity_analysis import carries_nmo, picked_velocities
from demultiple_cli.errors import DemultipleError
from demultiple_cli.estimates.entries import Section
from demultiple_cli.estimates.file import Contents
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.gathers.midpoints import as_shots
from demultiple_cli.messages import either, flag, log, silently
from demultiple_cli.methods.auto import survey_kind
from demultiple_cli.methods.inputs import Inputs
from demultiple_cli.methods.step import Given, Run
from demultiple_cli.parameters.prediction import Prediction
from demultiple_cli.qc.comparison import NOTED, Comparison
from demultiple_cli.qc.harm import GATHERS, Plant
from demultiple_cli.qc.prediction import Predicted, Recipe
from demultiple_cli.qc.spectra import Autocorrelations
from demultiple_cli.traces import Array, Rows

HYDROPHONE, GEOPHONES = 11, (12, 13, 14, 15, 16, 17)  # trace identification codes
FAINTEST_REVERBERATION = 0.1  # that confirms a water depth found in the data
SHOTS, CHANNELS = 3, 240  # on which the multiples are predicted; of a section, as many traces in one run


@dataclass(frozen=True)
class Baseline:
    inputs: Inputs
    flags: Given = field(default_factory=dict)  # the parameters of qc are among them
    runner: Runner = field(default_factory=Runner)
    wanted: Array | None = None  # the ascending traces that the results hold, if not all
    estimates: Contents | None = None  # of the run
    predicts: bool = True
    _wet: dict[str, Comparison] = field(default_factory=dict)  # by the notes that gave their water

    @cached_property
    def given(self) -> dict[str, Any]:
        given = {name: value for name, value in self.flags.items() if name in Prediction.parameters("qc")}
        Prediction(**given)  # refuses impossible values even where they go unused
        return given

    @cached_property
    def recipe(self) -> Recipe:
        given = {name: value for name, value in self.given.items() if name != "velocity" or self.kind == "land"}
        return Recipe.unprejudiced(self.inputs, given | {"survey": self.kind}, self.estimates, self.runner)

    @cached_property
    def kind(self) -> str:
        """Towed, seabed, land or section."""
        saved = self.estimates and self.estimates.entries.get("survey.survey")
        stated = self.given.get("survey", "auto")
        if stated != "auto" or saved:
            return str(saved.value if saved and stated == "auto" else stated)
        return survey_kind(Run.of(self.inputs.survey), self.inputs, "water_depth" in self.given)

    @cached_property
    def codes(self) -> Array:
        return self.selected(self.inputs.codes() if self.inputs.codes else np.zeros(len(self.inputs.survey), int))

    @cached_property
    def records(self) -> Array:
        return self.numbered("record")

    def numbered(self, key: str) -> Array:
        return self.selected(self.inputs.names.numbered(key))

    def selected(self, values: Array) -> Array:
        return values if self.wanted is None else values[self.wanted]

    @cached_property
    def dry(self) -> Comparison:
        """Of the live traces with themselves; of the hydrophone, if there are several components. It knows no water."""
        data, survey = self.inputs.data, self.inputs.survey
        if self.wanted is not None:  # messages count the selection's traces
            data, survey = Rows(data, self.wanted), survey.take(self.wanted)
            survey = replace(survey, name=f"the selection from {survey.name}")
        if (survey.live & (self.codes == HYDROPHONE)).any() and np.isin(self.codes, GEOPHONES).any():
            log.info("%s has several components; judging the hydrophone", survey.name)
            survey = replace(survey, live=survey.live & (self.codes == HYDROPHONE))
        if not survey.live.any():
            remedy = either("the trace codes in bytes 29-30", "codes")
            raise DemultipleError(f"{survey.name} has no live trace to look at; check {remedy}")
        dry = Comparison(data, data, replace(survey, shot=as_shots(survey).shot), kind=self.kind, statics=self._statics)
        dry = replace(dry, water_velocity=self.given.get("water_velocity", dry.water_velocity))
        return replace(dry, nmo_applied=carries_nmo(data, survey, spread_over(dry.cmps, 2), dry.period))

    def under_water(self, notes: Mapping[str, Any]) -> Comparison:
        """With the water bottom, if there is one. `notes` are what a run found; its estimates go before them."""
        saved = {key.partition(".")[2]: entry.value for key, entry in self.recipe.ledger.entries.items()}
        notes = {name: value for name, value in {**notes, **saved}.items() if name in NOTED}
        notes = {name: value for name, value in notes.items() if isinstance(value, int | float | str)}
        if (key := repr(sorted(notes.items()))) not in self._wet:
            self._wet[key] = self.dry if self.kind == "land" else self._with_water(notes)
        return self._wet[key]

    def _with_water(self, notes: Mapping[str, Any]) -> Comparison:
        with nullcontext() if "water_depth" in self.given else silently():  # the run has told of the data's faults
            wet = self.dry.with_water_bottom(self.given | {"mute_seabed": "water_depth" in self.inputs.notes}, notes)
        unconfirmed = wet.depth_origin == "the data" and wet.shown_depth is None
        if unconfirmed and (Autocorrelations.of(wet).reverberation() or [0])[0] < FAINTEST_REVERBERATION:
            return self.dry
        if wet.depth is not None:
            log.info("water depth from %s", wet.depth_origin)
        return wet

    @cached_property
    def sample(self) -> Array:
        """The ascending traces on which the multiples are predicted."""
        if self.dry.is_section:
            live = np.flatnonzero(self.dry.survey.live)
            return live[max(len(live) // 2 - CHANNELS, 0) :][: 2 * CHANNELS]
        return np.sort(np.concatenate([shot[:CHANNELS] for shot in spread_over(self.dry.shots, SHOTS)]))

    @cached_property
    def predicted(self) -> Predicted | str:
        """The primaries of the sample, or else why there are none."""
        if not self.predicts:
            return f"of {flag('quick', True)}"
        if self.kind == "seabed" or self.dry.nmo_applied:
            return "the data carry NMO" if self.dry.nmo_applied else "seabed data are deconvolved, not subtracted from"
        log.info("predicting the multiples of %d traces, to judge by", len(self.sample))
        return self.recipe.run(self._in_the_input(self.sample))

    @cached_property
    def plant(self) -> Plant:
        """Only a `velocity` that was given steers it, so that a later call plants the same."""
        with silently():
            return Plant.of(replace(self.dry, kind=None, statics=None), self._given_velocity)

    def planted(self, recipe: Recipe) -> Array | None:
        """What a run makes of the sample with the reflections planted; None if it fails."""
        survey = self.inputs.survey
        plant = replace(self.plant, survey=survey, offset=survey.offset * (not self.dry.nmo_applied))
        made = recipe.run(self._in_the_input(self.sample), plant)
        return None if isinstance(made, str) else made.primaries

    @cached_property
    def planted_in_the_prediction(self) -> Array | None:
        return None if isinstance(self.predicted, str) else self.planted(self.predicted.recipe)

    def velocity(self, comparison: Comparison) -> VelocityField | None:
        """The stacks': given, or picked. None if nothing can be picked."""
        if self._given_velocity or comparison.nmo_applied:
            return self._given_velocity
        gathers = spread_over(comparison.cmps, GATHERS)
        return picked_velocities(
            comparison.from_time_zero(comparison.before), comparison.survey, gathers, self.dry.period
        )

    @cached_property
    def has_swell(self) -> bool:
        dry = self.dry
        noise = NoiseFilter(dry.period / dry.survey.interval)
        return not dry.is_section and noise.suited_to(dry.before, dry.survey.offset, dry.shots, Section()).swell

    @property
    def _given_velocity(self) -> VelocityField | None:
        return VelocityField.of(self.given["velocity"]) if "velocity" in self.given else None

    @property
    def _statics(self) -> Array | None:
        """Each trace's two-way delay on land, unless it has been taken out."""
        if self.kind != "land":
            return None
        saved = self.recipe.ledger.entries.get("survey.statics")
        if not (statics := saved.value if saved else self.inputs.statics and vars(self.inputs.statics())):
            return None
        return None if statics["applied"] else self.selected(statics["source"] + statics["receiver"])

    def _in_the_input(self, traces: Array) -> Array:
        return traces if self.wanted is None else self.wanted[traces]
