"""The steps mwd and rmwd. With one side alone they are the same."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.water_layer import BottomImage, WaterLayer
from demultiple_cli.errors import DemultipleError
from demultiple_cli.estimates.entries import Section
from demultiple_cli.messages import either, flag, gate, log
from demultiple_cli.methods.depth import Depth
from demultiple_cli.methods.mwd.dipping import following_the_dip
from demultiple_cli.methods.mwd.entries import report_water, settled_water
from demultiple_cli.methods.mwd.fit import fit_water
from demultiple_cli.methods.mwd.imaging import Imager
from demultiple_cli.methods.mwd.multiples import WaterMultiples
from demultiple_cli.methods.mwd.patch import Estimate, Patch
from demultiple_cli.methods.mwd.seabed_primary import SeabedPrimary
from demultiple_cli.methods.mwd.stations import fit_at_stations
from demultiple_cli.methods.predictor import FittedPredictor, Predictor, Term, picks_show_multiples
from demultiple_cli.methods.rebuilding import ShotSampling
from demultiple_cli.methods.sampling import Sums, describe, marine_sampling
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.step import Run
from demultiple_cli.stage import copying
from demultiple_cli.subtract.period import shortest_period
from demultiple_cli.threads import spread
from demultiple_cli.traces import Combined, Traces, silence
from demultiple_cli.wavefield.field import Field
from demultiple_cli.wavefield.filling import Dense

SHORTEST_WATER_TIME = 0.8  # periods: a shorter one is the wavelet's own side lobe
PADDING = 1.2  # periods past the end of a decimated record: as far as the interpolation back to its samples reaches


@dataclass(frozen=True)
class WaterLayerStep(Predictor):
    def fit(self, run: Run, data: Traces, models: Sequence[Traces]) -> FittedPredictor:
        found, setup = run.section(self.name), self.prepared.for_step(run, self.name, self.given, data)
        if (resampling := setup.resampling(PADDING * setup.period)).stride > 1:
            setup = setup.corrected(resampling, run.runner)
        recursive, unfitted = self.name == "rmwd" and setup.settings.side == "both", setup

        @cache
        def fit() -> tuple[Depth, Estimate]:
            assert self.prepared.start
            return _fit(replace(unfitted, depth=self.prepared.start()), run, found, recursive)

        depth, estimate = settled_water(run.section("water"), found, setup, fit)
        setup = replace(setup, depth=depth)
        sampling = marine_sampling(setup, found)
        describe(setup, sampling)
        report_water(run.section("water"), setup, estimate)
        shots = ShotSampling(setup, sampling, "rebuild_shots")
        rough = recursive and estimate.matched and found.settle("rebuild_shots", shots.aliases)
        if rough and shots.line:
            shots = shots.for_rebuilding(shallow=True)
        sums = Sums.of(setup, shots.sampling, shots.dense(found) if rough and shots.line else None)
        found.settle("water_period", lambda: shortest_period(setup.depths(depth.water), depth.water.velocity))
        # Where neither the fit nor the picks show a multiple, a model could only be bent to fit primaries.
        absent = not (estimate.matched or picks_show_multiples(run, setup)) and setup.settings.reflectivity is None
        # The image of a rough seabed changes its reflection, which the model of that would not follow.
        primary = SeabedPrimary.of(setup, depth.water) if recursive and estimate.matched and not rough else None
        # A swath's patch is one cable beside its gun, on which the trial would be a matter of chance.
        if primary and not found.settle(
            "seabed_modelled", lambda: setup.layout.geometry.is_areal or _beats_the_mute(setup, estimate)
        ):
            primary = None
        method = WaterMultiples(setup, sums, depth.water, estimate.pulse, estimate.reflection, primary)
        return FittedPredictor(self.name, setup, _Multiples(method, recursive, absent), self.name == "rmwd")


def _fit(setup: Setup, run: Run, found: Section, recursive: bool) -> tuple[Depth, Estimate]:
    """The water layer for the whole survey, and then at stations along it."""
    rough = recursive and found.settle(
        "rebuild_shots", ShotSampling(setup, marine_sampling(setup), "rebuild_shots").aliases
    )
    setup, estimate = _overall(setup, rough, may_pick=run.section("water").origin("bottom_from") is None)
    assert setup.depth
    if estimate.water.trace_spacing:  # so that the stations' patches get their margins
        setup = replace(setup, depth=setup.depth.of(estimate.water, setup.layout))
    if estimate.matched:
        estimate = fit_at_stations(setup, estimate, rough)
    assert setup.depth
    return setup.depth.of(estimate.water, setup.layout), estimate


def _overall(setup: Setup, rough: bool, may_pick: bool) -> tuple[Setup, Estimate]:
    """If the headers' or the picked depths fit nothing and the user did not ask for them, the others are tried."""
    estimate, depth, name = following_the_dip(setup, fit_water(setup, rough)), setup.depth, setup.survey.name
    assert depth
    if not estimate.matched and may_pick and (spare := depth.picked if depth.source == "headers" else depth.stated):
        other = replace(setup, depth=spare)
        if _has_a_water_period(other, other.water) and (second := fit_water(other, rough)).matched:
            if depth.stated:
                log.warning("%s: the picked water bottom fits no multiple, so the headers' is used after all", name)
            else:
                text = f"%s: the water depths{either(' in bytes 61-68')} do not fit the data, so they are not used"
                log.warning(text, name)
            return other, following_the_dip(other, second)
    if depth.source == "data" and depth.adjustable and not _has_a_water_period(setup, estimate.water):
        raise DemultipleError(
            f"{name}: no water period can be told apart from the wavelet: give {flag('water_depth')} in metres"
        )
    if not estimate.matched:
        log.warning(f"%s: no reverberation found at this water depth: check {flag('water_depth')}", name, extra=DOUBT)
    return setup, estimate


def _beats_the_mute(setup: Setup, estimate: Estimate) -> bool:
    """Whether rmwd leaves less on a patch if the seabed's reflection is subtracted. Nothing is fitted to that."""
    patch = Patch.at(setup, 0.5, rough=True)
    muted, gain = patch.method(estimate), patch.gain(estimate.water)
    modelled = replace(muted, primary=SeabedPrimary.of(replace(patch.setup, surface=setup.surface), muted.water))
    before, after = spread(lambda one: patch.misfit(patch.model_by(one), gain), (muted, modelled))
    return gate("seabed_modelled", "misfit_gained", before - after, 0.0)


def _has_a_water_period(setup: Setup, water: WaterLayer) -> bool:
    return bool(2 * np.median(setup.depths(water)) > SHORTEST_WATER_TIME * water.velocity * setup.period)


@dataclass(frozen=True)
class _Multiples:
    method: WaterMultiples
    recursive: bool
    absent: bool

    @property
    def sums(self) -> Sums:
        return self.method.sums

    def first_terms(self, runner: Runner) -> list[Term]:
        return self.method.terms(self.method.data(runner), self.method.setup.settings.side)

    def predicted(self, found: Section, runner: Runner) -> Traces:
        setup = self.method.setup
        if self.absent:
            return silence(setup.data.shape)
        if setup.is_dear_to_read and setup.settings.side == "both":
            setup = replace(setup, data=runner.store(copying("conditioned copy", setup.data, setup.budget)))
        method = replace(self.method, setup=setup, sums=self.sums.prepared(setup.data, runner))
        if isinstance(self.sums.wavefield, Dense):
            return self.sums.wavefield.restricted(_imaged(method, found, runner))
        return method.recursive(runner) if self.recursive else method.plain(setup.settings.side, runner)


def _imaged(method: WaterMultiples, found: Section, runner: Runner) -> Traces:
    """The recursion over a rough water bottom, whose scatter the rays miss: with the image that its residual gives."""
    water, data = method.water, method.data(runner)
    receiver_side = method.product("receiver side", data, water, runner)
    deeper = method.deeper(receiver_side, runner)

    def image() -> dict[str, np.ndarray]:
        model = Combined(receiver_side, method.product("source side", water, deeper, runner), 1)
        residual, left = (Combined(data.traces, taken, -1) for taken in (model, receiver_side))
        return vars(Imager.of(method.sums, water, residual, left, deeper.traces).image(runner))

    if entry := found.settle("image", image):
        water = replace(water, image=BottomImage(**entry))
    imaged = method.product("receiver side, imaged", data, water, runner)
    rest = Field(Combined(deeper.traces, Combined(receiver_side, imaged, -1), 1), reciprocal=False)
    return Combined(imaged, method.product("source side, imaged", water, rest, runner, last=True), 1)
