"""Surface-corrected multiple elimination: SRME with the weathering's delay at each bounce (Wilkinson et al.).

The correction to a pair of nearest-neighbour traces is t_s + t_r + t_bounce - (t_s1 + t_r1 + t_s2 + t_r2). It is
applied in three parts: every trace loses its own statics before any NMO, the sum adds twice the delay at the bounce
point, and the model gets its own trace's statics back.
"""

from dataclasses import replace

import numpy as np

from demultiple_cli.earth.picking import Picks
from demultiple_cli.earth.statics import Statics
from demultiple_cli.earth.velocity import Velocity
from demultiple_cli.errors import DemultipleError
from demultiple_cli.kernels.signals import rounded
from demultiple_cli.messages import either, flag, log
from demultiple_cli.methods.flow import Flow
from demultiple_cli.methods.prepare import SOONEST_ON_LAND, on_land
from demultiple_cli.methods.sampling import choose_sampling, describe, sum_of
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.srme.flow import SURFACE_APERTURE, inverse_wavelet, iterating
from demultiple_cli.methods.srme.multiples import SurfaceMultiples
from demultiple_cli.traces import Traces

USUAL_VELOCITY = 2000.0  # m/s, of consolidated sediment under the weathering
FIRST_BREAK = 1.2  # periods after its ray's time by which a first break has passed
PICKED = 100  # nearest traces, whose median pick is the multiple generator


def land_flow(setup: Setup, statics: Statics, predictor: Traces | None = None) -> Flow:
    """scme. `predictor` is a cleaner copy of the data from which to predict; it is taken as it is."""
    if setup.settings.scheme == "closed-loop":
        log.warning(
            f"{flag('scheme', 'closed-loop')} cannot rebuild shots across the weathering, so the scheme is iterative"
        )
    survey, own = setup.survey, statics.source + statics.receiver
    if not statics.given and not own[survey.live].any():
        raise DemultipleError(
            f"{survey.name} has no statics{either(' in bytes 99-102')}: give "
            + either("a table with --statics", "source_delays and receiver_delays that are not all zero")
            + ", or use srme, which needs none"
        )
    if not setup.settings.velocity:
        log.warning(f"no {flag('velocity')} given, so missing traces are moved out at %.0f m/s", USUAL_VELOCITY)
    velocity = setup.settings.velocity or Velocity.constant(USUAL_VELOCITY)
    to_datum = own * (not statics.applied)
    if predictor:
        setup = replace(setup, settings=replace(setup.settings, skip_conditioning=("all",)))
        copy = Setup.of(predictor, setup.mapped, setup.settings, setup.budget)
        predictor = on_land(copy, to_datum).data
    setup = on_land(setup, to_datum)
    survey, period = setup.survey, setup.period
    top = setup.settings.mute_time or _first_reflection(setup, velocity.speeds[0])
    speed = float(velocity(np.array(top)))
    sampling = choose_sampling(setup, speed * top / 2, speed, SURFACE_APERTURE)
    chosen = describe(setup, sampling)
    delays = 1000 * np.concatenate([statics.source[survey.live], statics.receiver[survey.live]])
    log.info("one-way delays of %.3g to %.3g ms; multiple generator at %.3g s", delays.min(), delays.max(), top)
    direct, earliest = survey.offset / speed, 2 * min(delays.min(), 0) / 1000
    if setup.settings.mute_time:
        before = setup.lead_in(np.hypot(top, direct))
    else:
        before = setup.mute(direct + FIRST_BREAK * period, 1)
    method = SurfaceMultiples(
        sum=sum_of(setup, sampling),
        survey=survey,
        data=setup.data,
        predictor=predictor or setup.data,
        before=before,
        after=setup.lead_in(np.hypot(2 * top, direct) + earliest),
        wavelet=inverse_wavelet(setup, top, speed),
        oblique=False,
        statics=statics.surface(survey),
    )
    return iterating(setup, method, chosen)


def _first_reflection(setup: Setup, speed: float) -> float:
    """The zero-offset time of the first strong event on the nearest traces."""
    live = np.flatnonzero(setup.survey.live)
    near = live[np.argsort(setup.survey.offset[live], kind="stable")[:PICKED]]
    depth = np.median(Picks.of(setup.data, setup.survey, list(near[:, None]), speed, setup.period).depths())
    return max(rounded(2 * float(depth) / speed), SOONEST_ON_LAND * setup.period)
