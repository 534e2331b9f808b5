"""Shots beyond the end of a line, against those that a longer line recorded."""

from dataclasses import replace

import numpy as np
import pytest
from surveys import deep, matched, predict, relative, ricker

from demultiple_cli.kernels.warp import carried, delayed
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import InMemory
from demultiple_cli.wavefield.run_out import LineEnd, RunOut, line_ends


def two_planes(shots, dips):
    """Events that are straight along each offset."""
    source = np.repeat(25.0 * shots, 12)
    survey = Survey.from_positions(source, source - np.tile(100 + 12.5 * np.arange(12), len(shots)), 0.004, 200)
    times = [np.hypot(start, survey.offset / 1500) + dip * source for start, dip in zip((0.2, 0.5), dips, strict=True)]
    return survey, sum(ricker(survey.times - time[:, None]) for time in times).astype(np.float32)


def ends_of(survey):
    return line_ends(Layout.of(survey), aperture=200.0, period=10.0)


def error_of(end, data, first_shot, dips):
    made = RunOut(end, InMemory(data)).read(np.arange(len(end)))
    return relative(made, two_planes(first_shot + end.moves / 25, dips)[1])


@pytest.mark.parametrize("seed", range(3))
def test_each_event_goes_on_along_its_own_dip_at_both_ends(seed):
    dips = np.random.default_rng(seed).uniform(5e-5, 15e-5, 2) * [-1, 1]
    survey, data = two_planes(np.arange(20), dips)
    (behind,), (ahead,) = (ends_of(survey)[name] for name in ("-x", "+x"))
    assert behind.needs_dips(InMemory(data)) and ahead.needs_dips(InMemory(data))
    assert behind.moves[-1] <= -survey.offset.max() and 150 <= ahead.moves[-1] <= 200
    assert max(error_of(behind, data, 0, dips), error_of(ahead, data, 19, dips)) < 0.05


@pytest.mark.parametrize("shots", [5, 9, 16])
def test_a_short_line_has_its_dips_measured_over_fewer_shots(shots):
    dips = -8e-5, 12e-5
    survey, data = two_planes(np.arange(shots), dips)
    (end,) = ends_of(survey)["-x"]
    assert end.needs_dips(InMemory(data))
    assert error_of(end, data, 0, dips) < 0.1


@pytest.mark.parametrize("missed", [2, 3, 4, 7])
def test_a_gap_of_three_shots_or_more_is_filled_from_both_edges(missed):
    dips = -8e-5, 12e-5
    survey, data = two_planes(np.r_[np.arange(-10, 0) - missed, np.arange(12)], dips)
    ends = ends_of(survey).get("gaps", [])
    edges = [survey.source[end.last[0], 0] for end in ends]
    places = sorted(x for end, edge in zip(ends, edges, strict=True) for x in edge + end.moves)
    assert places == pytest.approx(25 * np.arange(-missed, 0) if missed >= 3 else [])
    assert all(error_of(end, data, edge / 25, dips) < 0.05 for end, edge in zip(ends, edges, strict=True))


def test_a_dip_counts_by_what_it_does_over_the_cable_and_not_over_the_trial():
    survey, data = two_planes(np.arange(5), (4e-6, -4e-6))
    (end,) = ends_of(survey)["-x"]
    assert end.needs_dips(InMemory(data)) and not replace(end, reach=50.0).needs_dips(InMemory(data))


def test_flat_beds_and_noise_get_none():
    survey, flat = two_planes(np.arange(20), (0, 0))
    noise = np.random.default_rng(0).standard_normal(flat.shape).astype(np.float32)
    for data in (flat, noise):
        assert not ends_of(survey)["-x"][0].needs_dips(InMemory(data))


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
