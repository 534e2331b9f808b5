"""Surface-corrected multiple elimination: SRME with the weathering's delay at each bounce (Wilkinson et al.).

The correction to a pair of nearest-neighbour traces is t_s + t_r + t_bounce - (t_s1 + t_r1 + t_s2 + t_r2). It is
applied in three parts: every trace loses its own statics before any NMO, the sum adds twice the delay at the bounce
point, and the model gets its own trace's statics back.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from demultiple_cli.earth.statics import Statics
from demultiple_cli.earth.velocity import VelocityField
from demultiple_cli.estimates.entries import HEADERS, Taken
from demultiple_cli.estimates.obeying import overruled
from demultiple_cli.kernels.signals import rounded
from demultiple_cli.messages import either, flag, log
from demultiple_cli.methods.inputs import Inputs
from demultiple_cli.methods.near_surface import first_reflection, first_strong_event
from demultiple_cli.methods.predictor import FittedPredictor, Predictor
from demultiple_cli.methods.prepare_land import SOONEST_ON_LAND, on_land
from demultiple_cli.methods.sampling import Sums, choose_sampling, describe
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.srme.flow import settled_iterations
from demultiple_cli.methods.srme.inverse_wavelet import InverseWavelet
from demultiple_cli.methods.srme.multiples import SurfaceMultiples
from demultiple_cli.methods.srme.weathering import AcrossTheWeathering
from demultiple_cli.methods.step import Given, Run
from demultiple_cli.traces import Rows, Traces

THINNEST = 0.02  # the quantile of the delays that is taken for no weathering at all
APERTURE = 11.0  # wavelengths at least: more than at sea, since the weathering scatters what bounces there
FILTER = 2.5  # periods: the inverse wavelet has no ghosts to undo, and a longer one would reach the next primaries
SLOPES = 1000  # midpoints at which the weathering's slope is measured
FIRST_BREAK = 1.2  # periods after its ray's time by which a first break has passed


def land_step(run: Run, inputs: Inputs, data: Traces, setup: Setup, given: Given) -> "LandStep":
    """With the statics settled and the data conditioned. `given` has "statics" unless they are the headers' own."""
    found, survey = run.section("survey"), run.survey

    def entry(statics: Statics) -> dict[str, Any]:
        return {"source": statics.source, "receiver": statics.receiver, "applied": statics.applied}

    zero = np.zeros(run.names.count)
    stated = given.get("statics") or (inputs.statics() if inputs.statics else Statics(zero, zero))
    overruled(run.ledger, "survey", {"statics": entry(stated)} if "statics" in given else {})
    saved = found.settle("statics", lambda: Taken(entry(stated), HEADERS))
    statics = Statics(
        run.names.of_the_part(saved["source"]), run.names.of_the_part(saved["receiver"]), saved["applied"]
    )
    own = statics.source + statics.receiver
    if not (stated.given or own[survey.live].any()):
        lack = f"{survey.name} has no statics{either(' in bytes 99-102')}"
        remedy = either("scme a table with --statics", "source_delays and receiver_delays")
        log.warning(
            "%s, so it is predicted from the surface as if the weathering were even; if not, give %s", lack, remedy
        )
    # The datum's height is arbitrary, but moveout counts from the surface. So only the differences are believed.
    bulk = float(np.quantile(np.r_[statics.source[survey.live], statics.receiver[survey.live]], THINNEST))
    cleaner = inputs.cleaner and Rows(inputs.cleaner, run.names.in_the_input(np.arange(len(survey))))
    prepared = on_land(run, data, setup, own * (not statics.applied) - 2 * bulk)
    added = run.section("conditioning").get("common_delay") / 2 - bulk
    statics = replace(statics, source=statics.source + added, receiver=statics.receiver + added)
    return LandStep("scme", given, prepared, statics=statics, cleaner=cleaner)


@dataclass(frozen=True, kw_only=True)
class LandStep(Predictor):
    statics: Statics
    cleaner: Traces | None  # a copy of the data from which to predict

    def fit(self, run: Run, data: Traces, models: Sequence[Traces]) -> FittedPredictor:
        found, setup = run.section(self.name), self.prepared.for_step(run, self.name, self.given, data)
        survey, period, settings, statics = setup.survey, setup.period, setup.settings, self.statics
        if settings.scheme == "closed-loop":
            text = "%s cannot rebuild shots across the weathering, so the scheme is iterative"
            log.warning(text, flag("scheme", "closed-loop"))
        setup = replace(setup, settings=replace(settings, velocity=self.prepared.setup.settings.velocity))
        assert setup.settings.velocity
        velocity = VelocityField.of(setup.settings.velocity).typical()
        top = settings.mute_time or found.settle(
            "generator_time", lambda: first_strong_event(setup, SOONEST_ON_LAND * period)
        )
        speed = float(velocity(np.array(top)))
        # Where ground roll has given way to stacks, the gathers are flat whatever they hold.
        first = settings.mute_time or found.settle(
            "first_reflection", lambda: top if self.prepared.quiet else first_reflection(setup, velocity, top)
        )
        weathering = statics.surface(survey)
        slope = np.linalg.norm(weathering.tangent(survey.midpoint[survey.sample(SLOPES)])[1], axis=1)
        sampling = choose_sampling(setup, speed * top / 2, speed, APERTURE, found, speed * np.sqrt(np.mean(slope**2)))
        describe(setup, sampling)
        delays = 1000 * np.concatenate([statics.source[survey.live], statics.receiver[survey.live]])
        log.info("one-way delays differ by up to %.3g ms; multiple generator at %.3g s", np.ptp(delays), top)
        wavelet = InverseWavelet.of(setup, top, speed)
        direct, earliest = survey.offset / speed, 2 * min(delays.min(), 0) / 1000
        method = (AcrossTheWeathering if setup.layout.geometry.is_areal else SurfaceMultiples)(
            sums=Sums.of(setup, sampling),
            survey=survey,
            data=setup.data,
            before=setup.lead_in(np.maximum(np.hypot(first, direct), direct + (FIRST_BREAK + setup.lead) * period)),
            after=setup.lead_in(np.hypot(first + top, direct) + earliest),
            wavelet=replace(wavelet, length=min(wavelet.length, FILTER * period), tail=0.0),
            rounds=settled_iterations(found, setup),
            series=settings.scheme == "series",
            cleaner=self.cleaner and self.prepared.for_step(run, self.name, self.given, self.cleaner).data,
            statics=weathering,
        )
        found.settle("water_period", lambda: rounded(top))
        return FittedPredictor(self.name, setup, method, true_strength=method.rounds > 1)
