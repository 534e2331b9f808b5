"""scme on records with ground roll, uneven coupling and statics to any datum."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import signal
from surveys import flow, matched, ricker

from demultiple_cli import api, synth
from demultiple_cli.convolution.bounce_gradient import BounceGradient
from demultiple_cli.traces import InMemory
from demultiple_cli.views import Muted
from demultiple_cli.wavefield.field import Field

INTERVAL, SAMPLES = 0.004, 150


@cache
def line():
    return synth.land(lines=1, shots=30, channels=59, channel_spacing=12.5, max_offset=400.0, noise=0.001)


def cleaned(data, datum=0.0, **options):
    """The model, and the estimates."""
    made = line()
    delays = {f"{end}_delays": datum - made.fields[f"{end}_static"] for end in ("source", "receiver")}
    places = made.survey.source, made.survey.receiver
    return api.scme(data, *places, INTERVAL, return_estimates=True, **delays, **{"velocity": 2000} | options)


@cache
def quiet():
    return cleaned(line().data)


def decibels(model, multiples=None):
    made = line()
    multiples = made.data - made.answer if multiples is None else multiples
    weight = made.survey.times * (made.survey.times < 0.52) * (np.abs(made.survey.midpoint[:, :1]) < 200)
    return 10 * np.log10(np.sum((multiples * weight) ** 2) / np.sum(((multiples - model) * weight) ** 2))


def loud_noise():
    """Ground roll at 250 to 450 m/s, which the stations alias, and air blast, both louder than any reflection."""
    offset, frequency = line().survey.offset[:, None] + 6, np.fft.rfftfreq(1024, INTERVAL)

    def wave(peak, speed):
        spectrum = (frequency / peak) ** 2 * np.exp(-((frequency / peak) ** 2))
        wave = np.fft.irfft(spectrum * np.exp(-2j * np.pi * frequency * (0.05 + offset / speed)))[:, :SAMPLES]
        return wave / np.abs(wave).max() * np.sqrt(100 / offset)

    return np.abs(line().data).max() * (4 * wave(9, 250 + 200 / (1 + frequency / 8)) + wave(45, 335))


def test_a_quiet_line_needs_neither_correction():
    model, found = quiet()
    assert found["conditioning.coupling"] is False and found["conditioning.ground_roll"] is False
    assert decibels(model) > 13


@pytest.mark.parametrize("datum", [0.08, -0.2])
def test_the_height_of_the_datum_changes_nothing(datum):
    assert np.abs(cleaned(line().data, datum)[0] - quiet()[0]).max() < 1e-3 * np.abs(quiet()[0]).max()


def test_ground_roll_and_air_blast_do_not_predict():
    data = line().data + loud_noise()
    model, found = cleaned(data)
    assert found["conditioning.ground_roll"] and found["scme.generator_time"] == pytest.approx(0.15, abs=0.02)
    assert decibels(model) > 8
    assert decibels(cleaned(data, skip_conditioning="ground-roll", iterations=2)[0]) < 4


def test_they_stay_in_the_output_of_auto_which_picks_the_velocity():
    made, noise = line(), loud_noise()
    delays = {f"{end}_delays": -made.fields[f"{end}_static"] for end in ("source", "receiver")}
    places = made.survey.source, made.survey.receiver
    output, found = api.auto(made.data + noise, *places, INTERVAL, return_estimates=True, **delays)
    assert decibels(made.data + noise - output) > 7
    assert np.interp(0.17, *found["scme.velocity"].rows.T) == pytest.approx(2000, rel=0.1)


def test_each_shot_s_and_geophone_s_strength_and_phase_go_back_on_the_model():
    made, random = line(), np.random.default_rng(0)
    station = np.unique(made.survey.receiver[:, 0], return_inverse=True)[1]
    shots, geophones = (random.normal(0, [0.3, 0.25], (count, 2)) @ [1, 1j] for count in (30, 59))
    terms = (shots[made.survey.shot] + geophones[station])[:, None]
    data, answer = ((signal.hilbert(v, 512)[:, :SAMPLES] * np.exp(terms)).real for v in (made.data, made.answer))
    model, found = cleaned(data)
    assert np.std(found["conditioning.coupling"]["strengths"] - terms[:, 0].real) < 0.4 * terms.real.std()
    assert decibels(model, data - answer) > 11


@cache
def patch():
    """Its lines are too far apart for the shorter undulations of the weathering."""
    return synth.land(
        lines=3,
        line_spacing=130.0,
        shots=9,
        shot_spacing=33.0,
        channels=9,
        channel_spacing=33.0,
        samples=125,
        frequency=20.0,
    )


def on_the_patch(data, **options):
    made = patch()
    delays = {f"{end}_delays": -made.fields[f"{end}_static"] for end in ("source", "receiver")}
    places = made.survey.source, made.survey.receiver
    return api.scme(data, *places, INTERVAL, velocity=2000, return_estimates=True, **delays, **options)


def test_the_multiples_tell_the_delays_between_the_lines_and_those_can_be_given_back():
    made = patch()
    multiples = made.data - made.answer
    weight = made.survey.times * (made.survey.times < 0.44) * (np.abs(made.survey.midpoint).max(1) < 100)[:, None]
    (refined, found), (plain, _) = (on_the_patch(made.data, estimates=e) for e in (None, {"scme.bounce_delays": False}))
    assert matched(multiples, refined, weight) > matched(multiples, plain, weight) + 1
    assert np.array_equal(on_the_patch(made.data, estimates=found)[0], refined)


def test_the_slope_against_the_delays_is_that_of_a_small_change():
    made = patch()
    one = flow("scme", made, velocity=2000.0, budget=1 << 20)
    method, runner, every = one.first.multiples, one.run.runner, np.arange(len(made.survey))
    total = BounceGradient(method.sums.sum, Field(Muted(method.data, method.before)), every % 3 > 0)
    random, delays = np.random.default_rng(0), total.on_the_points(method.statics)
    change, residual = 1e-4 * random.standard_normal(delays.values.shape), random.standard_normal(made.data.shape, "f")
    later, sooner = (
        runner.store(total.product("", replace(delays, values=delays.values + side * change))).read(every)
        for side in (1, -1)
    )
    residual = residual * later.std() + (later - sooner)
    slope, _ = total.gradient("", delays, InMemory(residual), runner)
    assert len(total.product("", delays).blocks) > 1
    assert np.vdot(slope, change) == pytest.approx(np.vdot(residual, later - sooner) / 2, rel=0.05)


def test_weak_beds_above_the_generator_predict_unless_noise_hides_them():
    made = synth.land(
        lines=1,
        shots=20,
        channels=39,
        channel_spacing=5.0,
        shot_spacing=10.0,
        weathering=0.0,
        frequency=60.0,
        interval=0.002,
        samples=120,
    )
    survey, peak, zeros = made.survey, np.abs(made.data).max(), np.zeros(len(made.survey))
    beds = sum(
        0.03 * peak * ricker(survey.times - np.hypot(t, survey.offset[:, None] / 2000), 60.0)
        for t in (0.08, 0.11, 0.14)
    )
    noise = 0.05 * peak * np.random.default_rng(0).standard_normal(made.data.shape) * (survey.times < 0.16)
    options = {
        "source_delays": zeros,
        "receiver_delays": zeros,
        "velocity": 2000,
        "iterations": 1,
        "return_estimates": True,
    }
    clear, hidden = (
        api.scme(made.data + beds + added, survey.source, survey.receiver, 0.002, skip_conditioning="all", **options)[1]
        for added in (0, noise)
    )
    assert (
        clear["scme.first_reflection"] < 0.1 and 0.15 < hidden["scme.first_reflection"] <= hidden["scme.generator_time"]
    )


@pytest.mark.parametrize("power", [0, 2.5])
def test_the_quiet_above_the_first_reflection_is_not_taken_for_a_gain(power):
    made = synth.land(lines=1, shots=16, channels=24, frequency=55.0, interval=0.002, samples=300, noise=0.001, seed=2)
    places, data = (made.survey.source, made.survey.receiver), made.data * made.survey.times**power
    delays = {f"{end}_delays": -made.fields[f"{end}_static"] for end in ("source", "receiver")}
    _, found = api.scme(data, *places, 0.002, velocity=2000, iterations=1, return_estimates=True, **delays)
    # The decay alone cannot tell a gain from the earth's losses to better than a power of about one.
    assert found["conditioning.gain_power"] == pytest.approx(power, abs=1 if power else 0)
