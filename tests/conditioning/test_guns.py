"""The direct wave tells how strong and how late each shot is."""

import numpy as np
import pytest
from surveys import bedded, marine_set_up, relative

from demultiple_cli.conditioning.direct_wave import DirectPulse
from demultiple_cli.conditioning.guns import gun_residuals, if_by_chance, is_scatter
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import InMemory


def test_strengths_and_times_of_ricker_pulses_are_recovered():
    random, offsets = np.random.default_rng(0), 100 + 12.5 * np.arange(8)
    shots = 25.0 * np.arange(20)
    survey = Survey.from_positions(np.repeat(shots, 8), np.add.outer(shots, -offsets).ravel(), 0.004, 100)
    level, lag = (values - values.mean() for values in random.normal(0, [[0.05], [0.1]], (2, 20)))
    time = survey.times - (survey.offset / 1500 + 0.004 * np.repeat(lag, 8))[:, None]
    square = (np.pi * 25 * time) ** 2
    data = InMemory((np.exp(np.repeat(level, 8))[:, None] * (1 - 2 * square) * np.exp(-square)).astype(np.float32))
    pulse = DirectPulse(np.arange(8), 1500.0, 0.0, np.ones(8))
    found = gun_residuals(data, survey, [list(np.arange(160).reshape(20, 8))], pulse, np.full(160, 1.0), 0.04)
    assert found[0][::8] == pytest.approx(level, abs=0.01)
    assert found[1][::8] == pytest.approx(lag, abs=0.02)


def test_what_chance_cannot_explain_is_left_alone():
    residual = np.random.default_rng(1).normal(0, 0.05, 50)
    assert if_by_chance(residual, 0.15) == pytest.approx(residual)
    assert not if_by_chance(residual, 0.05).any()
    assert not if_by_chance(residual, 0.0).any()


def test_uneven_shots_end_as_even_as_tidy_ones():
    """Over flat beds every shot is alike, the slow part of the guns' errors included."""
    found = marine_set_up(bedded("shots")).data.read(np.arange(14 * 40)).reshape(14, 40, -1)
    assert max(relative(shot, found.mean(0)) for shot in found) < 0.03


def test_guns_scatter_from_shot_to_shot_but_a_cable_drifts():
    lines, scatter = [list(np.arange(40)[:, None])], np.random.default_rng(0).normal(0, 0.1, 40)
    assert is_scatter(scatter, lines) and not is_scatter(scatter + np.linspace(0, 1.5, 40), lines)
