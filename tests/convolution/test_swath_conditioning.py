"""What a swath's feathered cables and flip-flop guns must not do to the copy that predicts, or to its dips."""

import numpy as np
import pytest
from surveys import conditioning, marine_set_up, prepared, relative, ricker

from demultiple_cli import synth
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.kernels.moveout import KNOT
from demultiple_cli.methods.sampling import marine_sampling, sum_of
from demultiple_cli.views import delayed_traces


def swath(**changes):
    return synth.swath(**{"lines": 1, "shots": 40, "channels": 20, "samples": 200, "water_depth": 200.0} | changes)


def test_reflections_stay_out_of_the_signature_under_feathering_and_relief():
    made = swath()
    survey = made.survey
    rolling = delayed_traces(made.data, 4 * np.sin(survey.midpoint[:, 0] / 120))
    paths = [np.hypot(survey.offset, survey.receiver_depth + side * survey.source_depth)[:, None] for side in (-1, 1)]
    direct = np.subtract(*(1000 * ricker(survey.times - path / 1500, 22.0) / path for path in paths))
    found = prepared(made, data=np.float32(rolling + direct))[1].signature
    assert relative(found.samples, 1000 * ricker(found.times, 22.0)) < 0.15


@pytest.mark.parametrize(("jitter", "uneven"), [(0.0, False), (0.3, True)])
def test_relief_is_not_taken_for_firing_times(jitter, uneven):
    made = swath(shots=60, channels=12, samples=160)
    survey = made.survey
    firing = jitter * np.random.default_rng(0).standard_normal(60)[survey.shot]
    data = delayed_traces(made.data, 2.5 * np.sin(survey.midpoint[:, 0] / 110) + firing)
    assert bool(conditioning(made, data=data).get("firing_times")) == uneven


def test_the_outer_cables_have_their_cross_line_dip():
    made = swath(dip=0.0, cross_dip=5.0, shots=16, near_offset=100.0)
    setup = marine_set_up(made)
    survey = setup.survey
    dips = sum_of(setup, marine_sampling(setup)).prepared(setup.data, Runner()).dips
    across = np.abs(survey.midpoint[:, 1] - np.median(survey.midpoint[:, 1]))
    outer = np.flatnonzero(across > np.quantile(across, 0.85))
    time = setup.water.arrival(survey, 1)[outer]
    found = dips.read(outer).reshape(len(outer), 3, -1)[
        np.arange(len(outer)), 1, np.rint(time / 0.004 / KNOT).astype(int)
    ]
    cosine = np.sqrt(1 - (survey.offset[outer] / 1500 / time) ** 2)
    assert np.median(np.abs(found) * 0.004 / cosine) == pytest.approx(2 * np.sin(np.radians(5)) / 1500, rel=0.25)


def test_a_bedded_swath_has_the_traces_of_a_bedded_line():
    made = synth.swath(fine_beds=True, lines=2, tides=(0.0, 1.5), shots=2, channels=4, samples=120, frequency=26.0)
    line = synth.bedded(shots=1, channels=1, near_offset=made.survey.offset[5], samples=120)
    assert relative(made.data[5], line.data[0]) < 0.01
    assert made.survey.source_water[[0, -1]] == pytest.approx([100, 101.5])


@pytest.mark.parametrize(("cross_dip", "error"), [(0.0, 0.033), (6.0, 0.06)])
def test_the_cables_show_each_other_what_their_channels_differ_by_slowly(cross_dip, error):
    """One cable alone leaves 0.057. Under cross-line dip the cables differ by more than chance, and show nothing."""
    made = swath(cables=6, shots=16, channels=32, cross_dip=cross_dip)
    channel = made.headers["channel"] - 1
    sensitivity = np.random.default_rng(0).normal(0, 0.12, channel.max() + 1)[channel]
    found = conditioning(made, data=np.float32(made.data * np.exp(sensitivity)[:, None])).get("channel_strengths")
    assert np.std(found["each"] - sensitivity) < error


def test_the_moveout_of_the_events_is_measured_where_the_velocity_is_wrong():
    made = swath(dip=0.0, cross_dip=0.0, shots=16)
    setup = marine_set_up(made, velocity=1650.0)
    slopes = (
        sum_of(setup, marine_sampling(setup)).prepared(setup.data, Runner()).dips.read(np.arange(len(setup.survey)))
    )
    knot = np.rint(setup.water.arrival(setup.survey, 1) / 0.004 / KNOT).astype(int)
    residual = slopes.reshape(len(knot), 3, -1)[np.arange(len(knot)), 2, knot] * 0.004**2
    assert (1650.0**-2 + np.median(residual)) ** -0.5 == pytest.approx(1500, rel=0.02)
