"""For each subtraction, a case that it alone passes through the command: none can stand in for another unseen."""

from functools import partial

import numpy as np
import pytest
from shot_gathers import INTERVAL, event, hyperbolas, line
from surveys import decibels

from demultiple_cli import api
from demultiple_cli.parameters.subtraction import SUBTRACTIONS

TIMES = (0.3, 0.45, 0.6, 0.75, 0.9)


def primaries_under_the_multiples():
    """Any matching takes the primaries too."""
    multiples = hyperbolas(line(), TIMES, 1500)
    return line(), 0.5 * multiples, multiples, multiples


def a_delay_and_polarity_for_each_shot():
    """No global filter fits, but a whole filter in each window does."""
    survey = line(4)
    late, sign = np.array([[0.02, -0.016, -0.016, 0.02], [1, -1, 1, -1]])[:, survey.shot]
    model = sign[:, None] * hyperbolas(survey, TIMES, 1500, late=late)
    return survey, hyperbolas(survey, (0.12,), 3000), hyperbolas(survey, TIMES, 1500), model


def a_primary_beside_a_multiple():
    """The model needs only a scale, and every further freedom takes some of the primary."""
    multiples = hyperbolas(line(), TIMES, 1500)
    return line(), 0.7 * hyperbolas(line(), (0.608,), 1500), multiples, 3 * multiples


def a_primary_on_the_only_multiple():
    """No multiple is clear of primaries, so that the dip alone tells them apart."""
    trace = np.arange(48)
    model = event(0.408 + 0.001 * trace, peak=20, phase=1)
    return line(), event(0.41 + 0.0006 * trace), event(0.4 + 0.001 * trace), model


def noisy_crossing_multiples(error=0.35, seed=0):
    """Two dips that the model has wrong in opposite ways, by `error` in amplitude and in radians.

    The noise has the data's band and 0.3 of the multiples' amplitude. It must stay, so it counts among the primaries.
    """
    random, survey = np.random.default_rng(seed), line(1, 96, 500)

    def draw(count):
        return random.uniform(0.35, 1.65, count), random.choice([-1, 1], count) * random.uniform(0.5, 1, count)

    def planes(drawn, dip, phase=0.0):
        events = zip(*drawn, strict=True)
        return sum(size * event(time + dip * np.arange(-48, 48), phase=phase, length=500) for time, size in events)

    down, up, flat = draw(12), draw(12), draw(6)
    multiples = planes(down, 0.003) + planes(up, -0.003)
    model = (1 + error) * planes(down, 0.003, error) + planes(up, -0.003, -error) / (1 + error)
    noise = np.array([np.convolve(random.standard_normal(500), event([0.1])[0, :50], "same") for _ in range(96)])
    return survey, planes(flat, 0.0005) + 0.3 * multiples.std() / noise.std() * noise, multiples, model


def a_wavelet_that_changes_with_offset():
    """Toward the far offsets it loses its high frequencies and turns in phase, and the model's does not."""
    survey, frequency = line(1, 96, 400), np.fft.rfftfreq(1600, INTERVAL)
    model = hyperbolas(survey, (0.3, 0.55, 0.8, 1.05, 1.3), 1500, length=400)
    change = np.exp(np.linspace(0, 1, 96)[:, None] * (1.5j * (frequency / 25) ** 2 - (frequency / 35) ** 2))
    multiples = np.fft.irfft(np.fft.rfft(model, 1600) * change)[:, :400]
    return survey, hyperbolas(survey, (0.42, 0.7, 0.95), 2600, length=400), multiples, model


CASES = {  # the case, the flags that every method gets, and the attenuation in dB that only this one reaches
    "direct": (primaries_under_the_multiples, [], 60),
    "ls": (a_delay_and_polarity_for_each_shot, ["--filter-time", 0.06], 25),
    "l1": (a_primary_beside_a_multiple, [], 55),
    "pattern": (a_primary_on_the_only_multiple, [], 15),
    "curvelet": (noisy_crossing_multiples, [], 12),
}


@pytest.fixture
def subtracted(demultiple, write_segy, read_segy, tmp_path):
    def run(survey, data, model, *flags):
        headers = {"source_x": survey.source[:, 0], "receiver_x": survey.receiver[:, 0], "record": survey.shot + 1}
        write_segy(tmp_path / "data.sgy", data, **headers)
        write_segy(tmp_path / "model.sgy", model, **headers)
        return read_segy(demultiple("subtract", "data.sgy", "model.sgy", *flags).stdout).samples

    return run


@pytest.mark.parametrize("method", [entry.name for entry in SUBTRACTIONS])
def test_each_method_has_a_case_that_it_alone_passes(method, subtracted):
    make, flags, least = CASES[method]
    survey, primaries, multiples, model = make()
    scores = {
        name: decibels(
            multiples, subtracted(survey, primaries + multiples, model, "--method", name, *flags) - primaries
        )
        for name in CASES
    }
    refinements = ["pattern", "curvelet"] * (method == "l1")  # they start from it, and leave a right match alone
    assert [name for name, score in scores.items() if score > least] == [method, *refinements], scores


def test_robust_is_l1_and_the_default(subtracted):
    survey, primaries, multiples, model = noisy_crossing_multiples()
    given = survey, primaries + multiples, model
    l1 = subtracted(*given, "--method", "l1")
    assert np.array_equal(subtracted(*given, "--method", "robust"), l1) and np.array_equal(subtracted(*given), l1)


@pytest.mark.parametrize("seed", range(4))
def test_curvelet_gains_over_the_robust_match_on_noisy_crossing_multiples(seed):
    survey, primaries, multiples, model = noisy_crossing_multiples(seed=seed)
    given = primaries + multiples, model, survey.source, survey.receiver, INTERVAL
    robust, curvelet = (decibels(multiples, api.subtract(*given, method=m) - primaries) for m in ("robust", "curvelet"))
    assert curvelet > robust + 1


@pytest.mark.parametrize(
    "make", [*(partial(noisy_crossing_multiples, 0.0, seed) for seed in range(3)), a_wavelet_that_changes_with_offset]
)
def test_no_refinement_is_worse_than_the_robust_match_that_it_starts_from(make):
    survey, primaries, multiples, model = make()
    given = primaries + multiples, model, survey.source, survey.receiver, INTERVAL
    robust, *refined = (
        decibels(multiples, api.subtract(*given, method=name, water_depth=500) - primaries)
        for name in ("robust", "pattern", "curvelet")
    )
    assert min(refined) > robust - 0.5
