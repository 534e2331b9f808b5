"""Shots beyond the end of a line, against those that a longer line recorded."""

from dataclasses import replace

import numpy as np
import pytest
from surveys import deep, matched, predict, relative, ricker

from demultiple_cli.kernels.warp import carried, delayed
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import InMemory
from demultiple_cli.wavefield.run_out import LineEnd, line_ends


def two_planes(shots, dips):
    """Events that are straight along each offset."""
    source = np.repeat(25.0 * shots, 12)
    survey = Survey.from_positions(source, source - np.tile(100 + 12.5 * np.arange(12), len(shots)), 0.004, 200)
    times = [np.hypot(start, survey.offset / 1500) + dip * source for start, dip in zip((0.2, 0.5), dips, strict=True)]
    return survey, sum(ricker(survey.times - time[:, None]) for time in times).astype(np.float32)


@pytest.mark.parametrize("seed", range(3))
def test_each_event_goes_on_along_its_own_dip(seed):
    dips = np.random.default_rng(seed).uniform(5e-5, 15e-5, 2) * [-1, 1]
    survey, data = two_planes(np.arange(20), dips)
    end = LineEnd(Layout.of(survey), np.arange(20))
    run = end.run_out(InMemory(data), period=10.0)
    assert end.needs_dips(InMemory(data), period=10.0)
    assert run.moves[-1] <= -survey.offset.max()
    assert relative(run.read(InMemory(data), np.arange(len(run))), two_planes(run.moves / 25, dips)[1]) < 0.05


@pytest.mark.parametrize("shots", [5, 9, 16])
def test_a_short_line_has_its_dips_measured_over_fewer_shots(shots):
    dips = -8e-5, 12e-5
    survey, data = two_planes(np.arange(shots), dips)
    (end,) = line_ends(Layout.of(survey))["-x"]
    run = end.run_out(InMemory(data), period=10.0)
    assert end.needs_dips(InMemory(data), period=10.0)
    assert relative(run.read(InMemory(data), np.arange(len(run))), two_planes(run.moves / 25, dips)[1]) < 0.1


@pytest.mark.parametrize("missed", [2, 3, 7])
def test_a_gap_of_three_shots_or_more_is_filled_along_the_dips(missed):
    dips = -8e-5, 12e-5
    survey, data = two_planes(np.r_[np.arange(-10, 0) - missed, np.arange(12)], dips)
    ends = line_ends(Layout.of(survey)).get("gaps", [])
    assert len(ends) == (missed >= 3)
    for run in (end.run_out(InMemory(data), period=10.0) for end in ends):
        assert np.allclose(run.moves, -25 * np.arange(1, missed + 1))
        assert relative(run.read(InMemory(data), np.arange(len(run))), two_planes(run.moves / 25, dips)[1]) < 0.05


def test_flat_beds_and_noise_get_none():
    survey, flat = two_planes(np.arange(20), (0, 0))
    noise = np.random.default_rng(0).standard_normal(flat.shape).astype(np.float32)
    for data in (flat, noise):
        assert not LineEnd(Layout.of(survey), np.arange(20)).needs_dips(InMemory(data), period=10.0)


@pytest.mark.parametrize("heading", [1, -1])
def test_the_first_shots_of_a_dipping_line_are_predicted(heading, monkeypatch):
    made = deep()
    survey = replace(made.survey, source=heading * made.survey.source, receiver=heading * made.survey.receiver)

    def of_the_first_multiple():
        model, first = predict("srme", made, survey=survey, iterations=1), survey.shot < 6
        return matched((made.data - made.answer)[first], model[first], survey.times * (survey.times < 0.62))

    along_the_dips = of_the_first_multiple()
    monkeypatch.setattr(LineEnd, "needs_dips", lambda *_: False)
    assert along_the_dips > of_the_first_multiple() + 3


def test_carrying_is_the_adjoint_of_reading():
    first, second, delay = np.random.default_rng(0).standard_normal((3, 4, 50)).astype(np.float32)
    assert np.vdot(carried(first, 9 * delay), second) == pytest.approx(
        np.vdot(first, delayed(second, -9 * delay)), 1e-4
    )
