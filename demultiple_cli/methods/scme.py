"""Surface-corrected multiple elimination: SRME with the weathering's delay at each bounce (Wilkinson et al.).

The correction to a pair of nearest-neighbour traces is t_s + t_r + t_bounce - (t_s1 + t_r1 + t_s2 + t_r2). It is
applied in three parts: every trace loses its own statics before any NMO, the sum adds twice the delay at the bounce
point, and the model gets its own trace's statics back.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from demultiple_cli.earth.picking import Picks
from demultiple_cli.earth.statics import Statics
from demultiple_cli.earth.velocity import VelocityField
from demultiple_cli.errors import DemultipleError
from demultiple_cli.estimates.entries import DEFAULT, HEADERS, Taken
from demultiple_cli.estimates.obeying import overruled
from demultiple_cli.kernels.signals import rounded
from demultiple_cli.messages import either, flag, log
from demultiple_cli.methods.inputs import Inputs
from demultiple_cli.methods.predictor import FittedPredictor, Predictor
from demultiple_cli.methods.prepare import SOONEST_ON_LAND, on_land
from demultiple_cli.methods.sampling import SURFACE_APERTURE, Sums, choose_sampling, describe
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.srme.flow import settled_iterations
from demultiple_cli.methods.srme.inverse_wavelet import InverseWavelet
from demultiple_cli.methods.srme.multiples import SurfaceMultiples
from demultiple_cli.methods.step import Given, Run
from demultiple_cli.traces import Rows, Traces

USUAL_VELOCITY = 2000.0  # m/s, of consolidated sediment under the weathering
FIRST_BREAK = 1.2  # periods after its ray's time by which a first break has passed
PICKED = 100  # nearest traces, whose median pick is the multiple generator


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
        remedy = either("a table with --statics", "source_delays and receiver_delays that are not all zero")
        if found.get("survey") != "land":
            raise DemultipleError(f"{lack}: give {remedy}, or use srme, which needs none")
        log.warning("%s, so the weathering is taken to be even; if it is not, give scme %s", lack, remedy)
    cleaner = inputs.cleaner and Rows(inputs.cleaner, run.names.in_the_input(np.arange(len(survey))))
    prepared = on_land(run, data, setup, own * (not statics.applied))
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
        if not settings.velocity:
            log.warning(f"no {flag('velocity')} given, so missing traces are moved out at %.0f m/s", USUAL_VELOCITY)
        velocity = VelocityField.of(found.settle("velocity", lambda: Taken(USUAL_VELOCITY, DEFAULT))).typical()
        top = settings.mute_time or found.settle("generator_time", lambda: _first_reflection(setup, velocity.speeds[0]))
        speed = float(velocity(np.array(top)))
        sampling = choose_sampling(setup, speed * top / 2, speed, SURFACE_APERTURE, found)
        describe(setup, sampling)
        delays = 1000 * np.concatenate([statics.source[survey.live], statics.receiver[survey.live]]) + 0.0  # not -0
        log.info("one-way delays of %.3g to %.3g ms; multiple generator at %.3g s", delays.min(), delays.max(), top)
        direct, earliest = survey.offset / speed, 2 * min(delays.min(), 0) / 1000
        method = SurfaceMultiples(
            sums=Sums.of(setup, sampling),
            survey=survey,
            data=setup.data,
            before=setup.lead_in(np.hypot(top, direct))
            if settings.mute_time
            else setup.mute(direct + FIRST_BREAK * period, 1),
            after=setup.lead_in(np.hypot(2 * top, direct) + earliest),
            wavelet=InverseWavelet.of(setup, top, speed),
            rounds=settled_iterations(found, setup),
            series=settings.scheme == "series",
            cleaner=self.cleaner and self.prepared.for_step(run, self.name, self.given, self.cleaner).data,
            statics=statics.surface(survey),
        )
        found.settle("water_period", lambda: rounded(top))
        return FittedPredictor(self.name, setup, method, true_strength=method.rounds > 1)


def _first_reflection(setup: Setup, speed: float) -> float:
    """The zero-offset time of the first strong event on the nearest traces."""
    live = np.flatnonzero(setup.survey.live)
    near = live[np.argsort(setup.survey.offset[live], kind="stable")[:PICKED]]
    depth = np.median(Picks.of(setup.data, setup.survey, list(near[:, None]), speed, setup.period).depths())
    return max(rounded(2 * float(depth) / speed), SOONEST_ON_LAND * setup.period)
