"""Subtraction of models as wrong as those of field data, among primaries that lie everywhere."""

import logging

import numpy as np
import pytest
from surveys import bedded, clean, decibels, predict, ricker

from demultiple_cli import api, synth
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.estimates.entries import Section
from demultiple_cli.kernels.band import band_guard
from demultiple_cli.kernels.warp import delayed
from demultiple_cli.parameters.subtraction import Subtraction
from demultiple_cli.subtract.flow import subtraction_stage
from demultiple_cli.subtract.hiss import hiss_share
from demultiple_cli.subtract.time_shifts import time_shifts
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import InMemory

OFFSET, LENGTH = 150 + 25.0 * np.arange(48), 800
PLACES = 0 * OFFSET, -OFFSET, 0.004
FREQUENCY = np.fft.rfftfreq(4 * LENGTH, 0.004)
PULSE = (FREQUENCY / 25) ** 2 * np.exp(-((FREQUENCY / 25) ** 2))
BUBBLE = 1 + 0.6 * np.exp(-2j * np.pi * FREQUENCY * 0.11) - 0.3 * np.exp(-2j * np.pi * FREQUENCY * 0.02)


def events(seed, speed, wavelet=PULSE, error=0.0):
    """Sixty hyperbolas below 0.9 s, each `error` seconds late."""
    random = np.random.default_rng(seed)
    zero, sizes = random.uniform(0.9, 3.1, 60), random.laplace(0, 1, 60)
    times = np.hypot(zero[:, None], OFFSET / speed) + error
    spectra = sum(size * np.exp(-2j * np.pi * np.outer(at, FREQUENCY)) for at, size in zip(times, sizes, strict=True))
    return np.fft.irfft(spectra * wavelet)[:, :LENGTH].astype(np.float32)


PRIMARIES, MULTIPLES = 0.5 * events(0, 2600), events(1, 1500)
WRONG = events(1, 1500, PULSE * BUBBLE, 0.045 * np.sin(OFFSET / 500)) * np.exp(-OFFSET / 700)[:, None]


def test_the_default_takes_out_more_than_least_squares(caplog):
    caplog.set_level(logging.INFO)
    classic = {"method": "ls", "filter_time": 0.12, "window_traces": 16, "window_time": 0.6}
    default, squares = (
        decibels(MULTIPLES, api.subtract(PRIMARIES + MULTIPLES, WRONG, *PLACES, **flags) - PRIMARIES)
        for flags in ({}, classic)
    )
    assert default > max(squares + 2, 8)
    assert "mended in each gather" in caplog.text


def test_a_right_model_is_left_alone():
    assert decibels(MULTIPLES, api.subtract(PRIMARIES + MULTIPLES, MULTIPLES, *PLACES) - PRIMARIES) > 24


@pytest.mark.parametrize("share", [0.0, 0.5, 1.0])
def test_the_share_of_random_noise_in_a_residual_is_found(share):
    random = np.random.default_rng(0)
    noise, trace = random.standard_normal(MULTIPLES.shape), random.standard_normal(LENGTH)
    dipping = np.array([np.roll(trace, number) for number in range(len(OFFSET))])  # as strong at every time
    found = hiss_share([np.sqrt(1 - share) * dipping + np.sqrt(share) * noise], [MULTIPLES], period=10.0)
    assert found == pytest.approx(share, abs=0.15)


def test_scatter_that_fades_with_time_is_not_taken_for_noise():
    scatter = np.random.default_rng(0).standard_normal(MULTIPLES.shape, np.float32) * np.exp(-np.arange(LENGTH) / 100)
    assert hiss_share([scatter], [MULTIPLES], period=10.0) < 0.25


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_data_without_multiples_are_left_alone(seed):
    primaries = events(seed, 2600)
    assert decibels(primaries, api.subtract(primaries, WRONG, *PLACES) - primaries) > 28


def test_srme_leaves_a_bedded_earth_without_multiples_alone():
    made = bedded()
    assert decibels(made.answer[:, 150:], clean(made, data=made.answer)[:, 150:] + 1e-20) > 28


def test_a_smooth_delay_of_more_than_a_period_is_found():
    true = 11 * np.sin(OFFSET / 600)[:, None] * np.linspace(0.7, 1, LENGTH)
    data = np.array(
        [np.interp(np.arange(LENGTH) - d, np.arange(LENGTH), m) for d, m in zip(true, MULTIPLES, strict=True)]
    )
    found = time_shifts((data / data.std()).astype(np.float32), MULTIPLES / MULTIPLES.std(), 9.0, 13.5, 13.5)
    assert np.median(np.abs(found - true)[:, 380:560]) < 0.4


def test_a_delay_equals_the_closed_form():
    """Six points hold a wavelet of nine samples to a period to about 2 %."""
    late = delayed(MULTIPLES, np.full(MULTIPLES.shape, 2.3, np.float32))
    assert decibels(MULTIPLES[:, :-9], (late - events(1, 1500, error=0.0092))[:, :-9]) > 30


def test_the_iterated_model_is_never_weaker_than_one_plain_prediction(caplog):
    """The multiples are late and early by 0.75 periods along the cable, as over unseen relief, so that no one inverse
    wavelet fits. Twice that would reach the 1.5 periods at which realigning stops, lest it fit other events."""
    caplog.set_level(logging.INFO)
    made = bedded(shots=1, channels=64, samples=800, water_depth=500.0, frequency=25.0)
    time = made.survey.times
    drift = 0.03 * np.sin(made.survey.offset / 330 - 1)[:, None] * np.clip(time - 1.0, 0, 0.2) / 0.2
    multiples = np.array(
        [np.interp(time - late, time, row) for late, row in zip(drift, made.data - made.answer, strict=True)]
    )
    data = (made.answer + multiples).astype(np.float32)
    free = {"data": data, "skip_conditioning": ("direct-wave",)}  # so that there is no signature
    iterated, plain = (decibels(multiples, multiples - clean(made, iterations=n, **free), time) for n in (None, 1))
    assert "one plain prediction" in caplog.text
    # Both are then one prediction. They differ by a zero-phase filter, which the subtraction undoes only nearly.
    assert iterated > max(plain - 0.15, 2)


@pytest.mark.parametrize("method", ["l1", "ls", "curvelet"])
def test_nothing_is_added_outside_the_band(method):
    high = PULSE * (FREQUENCY > 9) * np.clip((FREQUENCY - 9) / 6, 0, 1) ** 2
    data = 0.5 * events(0, 2600, high) + events(1, 1500, high)
    model = events(1, 1500, PULSE + 0.1 * np.exp(-((FREQUENCY / 3) ** 2)))
    before, after = (
        np.sum(np.abs(np.fft.rfft(part * np.hanning(LENGTH), 4 * LENGTH)[:, FREQUENCY < 3]) ** 2)
        for part in (data, api.subtract(data, model, *PLACES, method=method))
    )
    # These data hold nothing at all there, and a filter of finite length stops about 50 dB.
    assert after < 2 * before + 1e-5 * np.sum(data**2)
    assert np.sum(np.abs(np.fft.rfft(model * np.hanning(LENGTH), 4 * LENGTH)[:, FREQUENCY < 3]) ** 2) > 1e3 * after


def test_a_right_model_needs_no_band_guard():
    assert band_guard(PRIMARIES + MULTIPLES, MULTIPLES, 9.0) is None


def test_swell_and_spikes_do_not_draw_the_match_away():
    tidy, noisy = bedded(), bedded("swell", "spikes")
    model, places = predict("srme", tidy), (tidy.survey.source, tidy.survey.receiver, 0.004)
    quiet, loud = (made.data - api.subtract(made.data, model, *places) for made in (tidy, noisy))
    assert decibels(quiet, quiet - loud) > 18


def test_a_few_events_that_fit_well_do_not_open_the_filters_in_a_flat_basin():
    """Primaries and multiples run side by side here, so filters that are too free give back what the match gains."""
    made = bedded(shots=1, water_depth=1000.0, samples=1400, channels=160, frequency=35.0, noise=0.0)
    survey, multiples, model = made.survey, made.data - made.answer, predict("srme", made)
    weight = survey.times * (survey.times > survey.offset[:, None] / 1250)
    left = api.subtract(made.data, model, survey.source, survey.receiver, survey.interval) - made.answer
    # With the signature, the model lacks nothing that a global filter could give: only local filters gain.
    assert decibels(multiples, left, weight) > decibels(multiples, multiples - model, weight) + 0.8


def test_a_right_model_is_left_alone_to_the_end_of_the_record():
    made = synth.section(noise=0.002)
    survey, multiples, model = made.survey, made.data - made.answer, predict("rmwd", made)
    left = api.subtract(made.data, model, survey.source, survey.receiver, survey.interval) - made.answer
    assert decibels(multiples, left, survey.times) > decibels(multiples, multiples - model, survey.times) - 1 > 35


def removed_by_a_claimed_model(data, model, areal=False):
    """(multiples, estimates), for a model that its predictor says has its true strength."""
    survey, found, runner = Survey.from_positions(*PLACES, LENGTH), Section(), Runner()
    settings = Subtraction(model_is="true", water_period=0.15, areal=areal)
    fields = InMemory(data.astype(np.float32)), [InMemory(model.astype(np.float32))]
    stage = subtraction_stage(*fields, survey, settings, runner, "multiples", found)
    return runner.store(stage).read(np.arange(len(OFFSET))), found


def test_guided_waves_do_not_decide_whether_a_model_has_its_strength():
    guided = 30 * np.abs(MULTIPLES).max() * ricker(0.004 * np.arange(LENGTH) - OFFSET[:, None] / 1500)
    _, found = removed_by_a_claimed_model(PRIMARIES + MULTIPLES + guided, MULTIPLES + 0.25 * guided)
    assert found.get("filters")["taps"].tolist() == [[1]]


def test_a_claimed_model_that_is_late_and_weak_is_mended():
    removed, _ = removed_by_a_claimed_model(0.3 * PRIMARIES + MULTIPLES, 0.75 * events(1, 1500, error=0.004))
    assert decibels(MULTIPLES, MULTIPLES - removed) > 30


def test_what_leaks_into_a_claimed_model_outside_its_band_is_not_raised():
    sharp = 0.2 * events(7, 2600, np.exp(-(((FREQUENCY - 85) / 10) ** 2)))
    removed, _ = removed_by_a_claimed_model(0.3 * PRIMARIES + sharp + MULTIPLES, MULTIPLES + 0.01 * sharp)
    assert np.vdot(removed - MULTIPLES, sharp) < 0.1 * np.vdot(sharp, sharp)


def test_only_a_misfit_beyond_that_of_primaries_frees_the_local_filters():
    beds = sum(events(seed, 1520) for seed in range(2, 6))  # they run along the multiples
    removed, found = removed_by_a_claimed_model(1.5 * beds + MULTIPLES, MULTIPLES)
    assert 0.5 < found.get("misfit") < 1 and found.get("freedom") < 0.5
    assert decibels(MULTIPLES, MULTIPLES - removed) > 10
    _, found = removed_by_a_claimed_model(3 * beds + MULTIPLES, MULTIPLES)
    assert found.get("misfit") > 2 and found.get("freedom") == 1


def test_a_3d_model_is_taken_to_err_at_a_lower_misfit():
    beds = sum(events(seed, 1520) for seed in range(2, 6))
    loud, quiet = (removed_by_a_claimed_model(size * beds + MULTIPLES, MULTIPLES, areal=True)[1] for size in (1.5, 0.5))
    assert loud.get("freedom") == 1 and quiet.get("freedom") < 0.5
