"""srme alone against the cascade, on a small part of a line.

Neither has more than a few numbers and one short filter to fit, and their models are subtracted as they are. So the
one that leaves less has predicted more.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.earth.water_layer import GUIDED_WAVES
from demultiple_cli.errors import DemultipleError
from demultiple_cli.estimates.entries import FITTED, Entry, Ledger
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.messages import Audience, addressing
from demultiple_cli.methods.prepare import Prepared
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.step import Run
from demultiple_cli.threads import spread
from demultiple_cli.traces import Array, InMemory, Traces
from demultiple_cli.wavefield.run_out import BRIDGED, FEWEST_FOR_DIPS

SHOTS = 12  # enough for dips to be followed beyond them
OFFSET_SPAN = 14.0  # wavelengths beyond the nearest offset
TIME_SPAN = 150.0  # periods below the first multiple: it is late that the rounds of srme alone may diverge
FEWEST_CHANNELS = 32
END = 2.0, 4.0  # periods before the part's end, between which it fades
FLOOR = 0.01  # of the data's mean energy: nothing counts as quieter
SPARSE = {"srme.scheme": "iterative", "rmwd.rebuild_shots": False}  # more shots would help both alike, at much cost

Cleaning = Callable[[Run, Prepared], Traces]


def left_by(cleanings: Sequence[Cleaning], run: Run, prepared: Prepared) -> list[float]:
    """For each, the mean logarithm of the local energy that it leaves; infinite if it fails."""
    assert prepared.start
    whole = replace(prepared.setup, depth=prepared.start())
    setup = _part(whole)
    every, survey, time = np.arange(len(setup.survey)), setup.survey, setup.survey.times
    start = np.maximum(whole.water.arrival(survey, 2) - setup.period, survey.offset / GUIDED_WAVES)
    gain = ramp(time - start[:, None], 0, setup.period) * ramp((time[-1] - time) / setup.period, *END)
    gain *= time**setup.spreading / np.float32(setup.band.amplitude)
    floor = FLOOR * np.mean((setup.data.read(every) * gain) ** 2) + 1e-30
    known = {key: entry for key, entry in run.ledger.entries.items() if "subtract." not in key}
    known.pop("conditioning.silent", None)  # it names traces of the whole survey, which the part numbers anew
    known |= {key: Entry(value, FITTED) for key, value in SPARSE.items()}

    def left(cleaning: Cleaning) -> float:
        own = replace(Run.of(survey, Runner()), ledger=Ledger(dict(known)))
        try:
            with addressing(Audience(listening=False)):
                cleaned = cleaning(own, replace(prepared, recorded=setup.data, setup=setup)).read(every)
        except DemultipleError:
            return np.inf
        energy = smoothed(np.square(cleaned * gain, dtype=float), round(2 * setup.period / survey.interval)).clip(0)
        return float(np.log(energy + floor).mean())

    return spread(left, cleanings)


def _part(whole: Setup) -> Setup:
    """The near offsets of a few shots, toward the shallow end, where the choice matters most."""
    spreads, survey = whole.layout.spreads, whole.survey
    x, depth = spreads.source[:, 0], whole.water.depth(spreads.source)
    middle = x[np.argsort(depth, kind="stable")[len(x) // 4]] if np.ptp(depth) else np.median(x)
    traces = spreads.gather(np.flatnonzero(np.isin(x, _shots_about(middle, np.unique(x)))))
    span = max(OFFSET_SPAN * whole.band.wavelength, FEWEST_CHANNELS * whole.layout.channel_spacing)
    part = replace(whole, corrections=()).take(traces[survey.offset[traces] <= np.median(spreads.nearest) + span])
    end = np.median(whole.water.arrival(part.survey, 2)) + TIME_SPAN * whole.period
    length = min(round(end / survey.interval), survey.length)
    data = InMemory(part.data.read(np.arange(len(part.survey)))[:, :length].copy())
    layout = replace(part.layout, survey=replace(part.survey, length=length))
    return replace(part, data=data, layout=layout, depth=None)


def _shots_about(middle: float, x: Array) -> Array:
    """The shots nearest the middle, of those at ascending `x`. One or two beyond a gap show no dip, so they go."""
    near = x[np.abs(x - middle) <= np.sort(np.abs(x - middle))[:SHOTS][-1]]
    if len(near) < 2:
        return near
    pieces = np.split(near, np.flatnonzero(np.diff(near) > BRIDGED * np.median(np.diff(near))) + 1)
    return np.concatenate([piece for piece in pieces if len(piece) >= FEWEST_FOR_DIPS] or pieces)
