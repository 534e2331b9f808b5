"""The papers' claims about 3D and land, as attenuations in dB of the sums alone.

The marine sums are given the true primaries, predict a few central traces, and are scored after the one best filter.
That tests the sum apart from the fitting and the matching, and takes seconds. It is not what a user gets:
benchmarks/quality.py measures that, through the command.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from surveys import marine_set_up, matched, predict

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.earth.statics import Statics
from demultiple_cli.methods.sampling import marine_sampling, sum_of
from demultiple_cli.synth import land, marine
from demultiple_cli.traces import InMemory
from demultiple_cli.views import Muted
from demultiple_cli.wavefield.field import Field

SWATH = {"shots": 36, "channels": 20, "samples": 220, "frequency": 18.0}


@cache
def swath(**changes):
    return marine.swath(**SWATH | changes)


def central(made):
    shots = np.unique(made.survey.shot[made.fields["sail_line"] == 2])
    return np.flatnonzero(made.survey.shot == shots[2 * len(shots) // 3])[::3]


def _predicted(stage, traces, subsets=True):
    """The 3D sum can be asked for any traces; the 2D sum only for its own blocks."""
    samples = np.zeros((len(traces), stage.shape[1]), np.float32)
    for block in stage.blocks:
        if (own := np.isin(traces, block)).any():
            chosen = traces[own] if subsets else block
            samples[own] = stage.compute(chosen)[np.searchsorted(chosen, traces[own])]
    return samples


def _weight(made, traces):
    time = made.survey.times
    return time * (time > made.survey.offset[traces, None] / 1250) * (time < time[-1] - 0.1)


def srme(made, **settings):
    """With the true primaries as the left operand, which is what iterating leads to."""
    setup, traces = marine_set_up(made, **settings), central(made)
    total = sum_of(setup, marine_sampling(setup)).prepared(setup.data, Runner())
    model = _predicted(
        total.product("", Field(InMemory(made.answer)), Field(setup.data)), traces, setup.layout.geometry.is_areal
    )
    return matched((made.data - made.answer)[traces], model, _weight(made, traces))


def mwd(made, **settings):
    """Both sides, with the exact operand for each: the data, and the deeper primaries' source-side reverberation."""
    setup, traces = marine_set_up(made, **settings), central(made)
    water, total = replace(setup.water, reflectivity=0.38), sum_of(setup, marine_sampling(setup))
    total, seabed = total.prepared(setup.data, Runner()), setup.water.arrival(setup.survey, 1)
    deeper = Field(Muted(InMemory(made.answer), setup.mute(seabed + 0.1, 1.0)))
    model = sum(
        _predicted(total.product("", *sides), traces) for sides in ((Field(setup.data), water), (water, deeper))
    )
    return matched((made.data - made.answer)[traces], model, _weight(made, traces), reach=0)


def three_dimensions():
    made = swath(water_depth=200.0, cross_dip=9.0, multiples="all")
    return srme(made), srme(made, geometry="2d")


def selective_input():
    made = swath(tides=(-3.0, 0.0, 3.0), near_offset=25.0)
    return mwd(made), mwd(made, input_selection="regular")


def time_variant_aperture():
    made, coarse = swath(near_offset=25.0, tides=(0.0, 0.0, 0.0)), {"spacing": 25.0}
    small, large = (mwd(made, aperture_mode="constant", aperture=size, **coarse) for size in (100.0, 500.0))
    return mwd(made, **coarse), small, large


def statics(smoothing):
    """In 3D, where most bounce points have no station. On a dense line the data hold those delays themselves."""
    made = land(lines=4, shots=8, channels=8, smoothing=smoothing)
    known = Statics(-made.fields["source_static"], -made.fields["receiver_static"])
    settings = {"velocity": 2000, "iterations": 2}
    with_statics = predict("scme", made, statics=known, **settings)
    without = predict("srme", made, water_depth=150.0, water_velocity=2000, **settings)
    near = (made.survey.offset < 250) & (np.abs(made.survey.midpoint).max(1) < 250)
    weight = made.survey.times * (made.survey.times < 0.52) * near[:, None]
    return tuple(matched(made.data - made.answer, model, weight) for model in (with_statics, without))
