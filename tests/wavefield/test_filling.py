"""Missing shots and near offsets, against those that a modeller made."""

from dataclasses import replace

import numpy as np
import pytest
import rough_earth
from surveys import Budgeted, decibels, deep, marine_set_up, relative

from demultiple_cli.estimates.entries import Section
from demultiple_cli.kernels.interpolate import kriging
from demultiple_cli.kernels.short_time import ShortTime
from demultiple_cli.methods.rebuilding import ShotSampling
from demultiple_cli.methods.sampling import marine_sampling

TRUTH = rough_earth.every_trace(230.0, 280)[1][:94]
INSIDE = slice(12, -12)


def filled(made, data=None, survey=None, budget=1 << 30):
    setup = marine_set_up(
        made, survey, made.answer if data is None else data, budget, source="line", skip_conditioning=("all",)
    )
    dense = ShotSampling(setup, marine_sampling(setup)).dense(Section())
    runner = Budgeted()
    runner.budget = budget
    traces = dense.filled("", setup.data, None, runner).traces
    return traces.read(np.arange(traces.shape[0])).reshape(-1, rough_earth.CHANNELS, 280), dense, traces


def quality(found, columns):
    return decibels(TRUTH[INSIDE, columns], (found - TRUTH)[INSIDE, columns])


def test_short_time_spectra_give_the_trace_back():
    samples, time = np.random.default_rng(0).standard_normal((3, 101), np.float32), ShortTime(8, 0.004, 125.0)
    assert relative(time.inverse(time.forward(samples), 101), samples) < 1e-5


def test_aliased_diffractions_are_rebuilt_far_better_than_along_each_offset():
    plain = kriging(np.arange(0.0, 94, 3), np.arange(94.0), 3.0, 6).apply(TRUTH[::3].reshape(32, -1))
    found = filled(rough_earth.towed())[0]
    assert quality(found, slice(6, 40)) > quality(plain.reshape(TRUTH.shape), slice(6, 40)) + 6
    assert quality(found, slice(0, 6)) > 12


def test_a_boat_that_sails_the_other_way_gives_the_same():
    made = rough_earth.towed()
    mirrored = replace(made.survey, source=-made.survey.source, receiver=-made.survey.receiver)
    assert relative(filled(made, survey=mirrored)[0], filled(made)[0]) < 1e-2


def test_blocks_change_only_the_rounding():
    made = rough_earth.towed()
    assert relative(filled(made, budget=1)[0], filled(made)[0]) < 1e-3


@pytest.mark.parametrize("jobs", [2, 4])
def test_blocks_shrink_until_every_thread_has_one(jobs):
    _, dense, traces = filled(rough_earth.towed())
    runner = Budgeted(jobs)
    runner.budget = jobs * dense.stage("", traces, None, runner).block_bytes - 1
    assert runner.at_once(dense.stage("", traces, None, runner)) == jobs


def test_random_noise_is_attenuated():
    made = rough_earth.towed()
    noise = 0.5 * made.answer.std() * np.random.default_rng(0).standard_normal(made.answer.shape, np.float32)
    _, dense, traces = filled(made, made.answer + noise)
    far = np.flatnonzero(made.survey.offset > 150)
    assert decibels(noise[far], dense.restricted(traces).read(far) - made.answer[far]) > 5


def test_a_missed_shot_and_a_dead_channel_are_bridged():
    made = rough_earth.towed(rows=np.delete(np.arange(0, 96, 3), 15))
    survey = replace(made.survey, live=made.survey.offset != 300)
    found, dense, traces = filled(made, made.answer * survey.live[:, None], survey)
    assert quality(found, slice(6, 40)) > 12
    assert relative(dense.restricted(traces).read(np.flatnonzero(survey.live)), made.answer[survey.live]) < 0.05


@pytest.mark.parametrize(("made", "wanted"), [(rough_earth.towed, True), (deep, False)])
def test_only_a_line_that_its_shots_alias_is_rebuilt_unasked(made, wanted):
    setup = marine_set_up(made())
    assert ShotSampling(setup, marine_sampling(setup)).aliases() == wanted
