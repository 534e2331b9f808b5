"""The short cuts of the sum along a line, each against the long way."""

from dataclasses import replace

import numpy as np
import pytest
from surveys import attenuation, deep, flow, marine_set_up, planned, predict, relative, run

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution import line as line_sum
from demultiple_cli.convolution.line_blocks import room_for_spectra
from demultiple_cli.kernels.interpolate import kriging
from demultiple_cli.methods.sampling import marine_sampling, sum_of
from demultiple_cli.wavefield.field import Field
from demultiple_cli.wavefield.regridded import Regridded
from demultiple_cli.wavefield.sections import TAPS

SMALL = {"shots": 14, "channels": 20, "shot_spacing": 31.0}


@pytest.mark.parametrize("changes", [{}, {"split_spread": True, "near_offset": 50.0}])
def test_stored_spectra_give_the_same_product(changes):
    setup, runner = marine_set_up(deep(**SMALL, **changes)), Runner()
    total, field, every = sum_of(setup, marine_sampling(setup)), Field(setup.data), np.arange(len(setup.survey))
    stored = total.stored(field, runner)
    expected = runner.store(total.product("", Field(replace(setup.data)), field)).read(every)
    for _ in range(2):  # the second takes its extrapolated offsets from the first
        assert relative(runner.store(total.product("", stored, stored)).read(every), expected) < 1e-4


@pytest.mark.parametrize("changes", [{}, {"split_spread": True, "near_offset": 50.0}])
def test_a_section_is_drawn_from_the_nearby_spreads_as_from_all(changes):
    setup = marine_set_up(deep(**SMALL | {"shots": 40}, **changes))
    line = sum_of(setup, marine_sampling(setup))._line(0)
    column, wanted = line.recorded[-2], np.array([603.0, 611.0])
    half = line.spreads.side * column * line.grid.sampling.spacing / 2
    known, values = (
        line.spreads.source[:, 0] - line.origin + half,
        np.random.default_rng(0).random((len(half), 2), np.float32),
    )
    order, draw = np.argsort(known), line.draw(column, wanted)
    expected = kriging(known[order], wanted, line.shot_spacing, TAPS).apply(values[order])
    assert relative(draw.apply(values, draw.members), expected) < 1e-3


def test_the_sections_of_a_towed_line_share_their_weights_far_from_its_ends():
    """Else each offset is filled on its own, which takes three times as long."""
    setup = marine_set_up(deep(**SMALL | {"shots": 40}))
    line = sum_of(setup, marine_sampling(setup))._line(0)
    spacing, side = line.grid.sampling.spacing, line.spreads.side[0]
    draws = [line.draw(column, spacing * (np.arange(44, 52) + side * column / 2)) for column in line.recorded]
    assert len({id(draw.weights) for draw in draws}) == 1


def test_spectra_are_stored_only_where_a_sum_would_make_them_again_and_again():
    made, models, names = deep(**SMALL | {"shots": 40}), [], []
    for budget in (1 << 30, 1 << 20):
        srme = flow("srme", made, budget=budget, iterations=3)
        expected, history = [stage.name for stage in planned(srme)], srme.run.runner.history
        history.clear()
        models.append(run(srme))
        names.append([stage.name for stage in history])
        assert names[-1] == expected
    assert "spectra for iteration 2" in set(names[1]) - set(names[0]) and relative(*models) < 1e-3


def test_finer_sampling_than_the_band_needs_is_not_worked_on_and_loses_nothing():
    coarse, fine = (deep(**SMALL, interval=0.004 / factor, samples=400 * factor) for factor in (1, 3))
    assert flow("srme", fine).first.setup.survey.interval > 1.9 * fine.survey.interval
    assert attenuation(fine, predict("srme", fine)) > attenuation(coarse, predict("srme", coarse)) - 0.3


@pytest.mark.parametrize("settings", [{}, {"mute_seabed": True}, {"scheme": "series"}])
def test_the_plan_has_every_stage_that_runs(settings):
    srme = flow("srme", deep(**SMALL, interval=0.0015, samples=900), **settings)
    stages, history = planned(srme), srme.run.runner.history
    history.clear()
    srme.result()
    assert len(stages) > 4 and [(one.name, one.shape) for one in stages] == [(one.name, one.shape) for one in history]


def test_no_shot_is_overwritten_before_its_turn():
    random, shared = np.random.default_rng(0), 0
    for trial in range(300):
        ends = np.cumsum(random.integers(1, 9, random.integers(1, 7)))
        rows = np.split(np.arange(ends[-1]) if trial % 3 else random.permutation(ends[-1]), ends[:-1])
        samples = np.empty((ends[-1], random.integers(5, 30)), np.float32)
        shots = room_for_spectra(samples, rows, tuple(random.integers(1, 7, 2)))
        shots[:] = expected = random.random(shots.shape).astype(np.complex64)
        for shot, own in enumerate(rows):
            assert np.array_equal(shots[shot], expected[shot])
            samples[own] = np.nan
        shared += np.shares_memory(shots, samples)
    assert 50 < shared < 250


@pytest.mark.parametrize("jobs", [1, 3])
def test_a_product_held_in_its_own_samples_is_the_same(jobs, monkeypatch):
    setup, shared = marine_set_up(deep(**SMALL | {"shots": 40}, interval=0.002, samples=800)), []
    field, every = Field(setup.data), np.arange(len(setup.survey))
    stage = sum_of(setup, marine_sampling(setup)).product("", field, field)

    def watched(samples, *rest):
        shared.append(np.shares_memory(room := room_for_spectra(samples, *rest), samples))
        return room

    monkeypatch.setattr(line_sum, "room_for_spectra", watched)
    found = Runner(jobs).store(stage).read(every)
    monkeypatch.setattr(line_sum, "room_for_spectra", lambda samples, *rest: room_for_spectra(samples.copy(), *rest))
    assert any(shared)
    assert np.array_equal(found, Runner(jobs).store(stage).read(every))


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("changes", [{}, {"split_spread": True, "near_offset": 50.0}])
def test_an_operand_that_waits_in_the_room_of_the_result_gives_the_same(changes, jobs, monkeypatch):
    setup, fitted, fits = marine_set_up(deep(**SMALL, **changes)), [], Regridded.can_load_into
    field, every = Field(setup.data), np.arange(len(setup.survey))
    stage = sum_of(setup, marine_sampling(setup)).product("", Field(replace(setup.data)), field)
    monkeypatch.setattr(Regridded, "can_load_into", lambda *given: fitted.append(fits(*given)) or fitted[-1])
    found = Runner(jobs).store(stage).read(every)
    monkeypatch.setattr(Regridded, "can_load_into", lambda *_: False)
    assert fitted == [True] and relative(found, Runner(jobs).store(stage).read(every)) < 1e-6
