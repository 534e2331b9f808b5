"""Each blemish is put into a modelled survey with known values; it must be found, named and withstood."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from surveys import (
    attenuation,
    bedded,
    clean,
    conditioning,
    decibels,
    findings,
    inside_the_mute,
    marine_set_up,
    predict,
    prepared,
    relative,
    ricker,
    scored,
    set_up,
    shallow,
    tidy_attenuation,
)

from demultiple_cli import api, synth
from demultiple_cli.conditioning.bursts import without_bursts
from demultiple_cli.conditioning.inspection import time_window
from demultiple_cli.conditioning.noise import NoiseFilter
from demultiple_cli.conditioning.swell import low_share, swell_in
from demultiple_cli.estimates.entries import Section
from demultiple_cli.kernels.trend import roughness
from demultiple_cli.methods import arrivals
from demultiple_cli.synth.blemishes import DELAY, GAIN_POWER
from demultiple_cli.traces import InMemory

CHANNEL = np.arange(14 * 40) % 40


def conditioned(made, data=None, **settings):
    ready = prepared(made, data=data, **settings)[1]
    return ready, ready.setup.data.read(np.arange(len(made.survey)))


@pytest.mark.parametrize("made", [bedded, shallow, synth.section, lambda: synth.swath(shots=12), synth.layered])
def test_a_tidy_survey_has_no_findings(made, caplog):
    """Only the bedded one is shot with an air gun, which has a bubble."""
    assert set(findings(made())) <= ({"delay", "bubble"} if made is bedded else {"delay"})
    assert not caplog.text


@pytest.mark.parametrize(
    ("blemish", "loss"), [("shots", 1.5), ("channels", 1.5), ("delay", 1), ("gain", 1.5), ("swell", 3), ("spikes", 0.5)]
)
def test_srme_withstands(blemish, loss):
    made = bedded(blemish)
    weight = inside_the_mute(made.survey) / (made.survey.times + 0.01) ** (GAIN_POWER * (blemish == "gain"))
    # A delay pushes the last multiples, which also steady the inverse wavelet, off the end of the record.
    tidy = tidy_attenuation(400 - DELAY * (blemish == "delay"))
    # The smooth part of a tenth's spread in sensitivity cannot be told from the earth, nor the signal under swell from
    # the swell. Either leaves errors of about -17 dB in the copy, however well the tidy line does.
    # A gain's power is found to about 0.02, which leaves errors of -26 dB.
    ceiling = {"channels": 16, "swell": 16, "gain": 26}.get(blemish, np.inf)
    assert attenuation(made, clean(made), weight) > min(tidy - loss, ceiling) > 15


@pytest.mark.parametrize(("blemish", "part"), [("channels", "channels"), ("shots", "shots"), ("spikes", "all")])
def test_conditioning_gains_decibels(blemish, part):
    made = synth.with_blemishes(shallow(shots=24), [blemish], seed=0)
    with_it, without = (predict("rmwd", made, skip_conditioning=skipped) for skipped in ((), (part,)))
    assert attenuation(made, with_it) > attenuation(made, without) + 2


@pytest.mark.parametrize(
    ("part", "finding"),
    [(part, part) for part in ("bursts", "swell", "shots", "delay", "gain")] + [("channels", "reversed")],
)
def test_a_flag_turns_each_part_off(part, finding):
    made = bedded("spikes" if part == "bursts" else part)
    assert finding in findings(made)
    assert finding not in findings(made, skip_conditioning=(part,))


def test_bad_traces_are_named_and_the_model_gets_their_faults_back(caplog):
    tidy = bedded()
    scale = np.where(CHANNEL == 7, -1, np.where(CHANNEL == 22, 0.2, 1)).astype(np.float32)[:, None]
    data = tidy.data * scale
    data[130, 200] = 1e4 * np.abs(data).max()
    data[415] = np.random.default_rng(0).standard_normal(400) * 3 * data[415].std()
    model, expected = predict("srme", tidy, data=data), predict("srme", tidy)
    for words in (
        "bursts in",
        " 131",
        "reversed polarity in 14 traces, of the channel of trace 8",
        "of trace 23",
        "416",
    ):
        assert words in caplog.text
    for traces in (CHANNEL == 7, CHANNEL == 22, CHANNEL == 30):
        assert relative(model[traces], (scale * expected)[traces]) < 0.15


def test_shot_strengths_and_firing_times_are_measured():
    tidy, made = bedded(), bedded("shots")
    (_, expected), (setup, found) = (conditioned(one, system_delay=0.06) for one in (tidy, made))  # one time zero
    assert {"shots", "firing"} <= set(setup.findings)
    steps = [np.diff(data.reshape(14, 40, -1), axis=0)[:, :, 80:] for data in (made.data, found)]
    assert decibels(*steps) > 15  # over flat beds every shot is alike
    assert relative(found, expected) < 0.2


def test_a_system_delay_and_a_gain_are_found():
    setup, found = marine_set_up(bedded("delay", "gain")), conditioning(bedded("delay", "gain"))
    assert found.get("system_delay") == pytest.approx(1.1 / 18 + DELAY * 0.004, abs=0.006)
    assert found.get("gain_power") == pytest.approx(GAIN_POWER, abs=0.2)
    assert setup.depths(setup.depth.picked.water) == pytest.approx(330, abs=3)


def test_without_a_direct_wave_the_multiples_tell_the_gain():
    made = synth.with_blemishes(shallow(), ["gain"], seed=0)
    assert conditioning(made).get("gain_power") == pytest.approx(GAIN_POWER, abs=0.2)


@pytest.mark.parametrize(
    ("confirmed", "by_direct", "power"), [(True, None, 0), (False, None, 2), (False, -0.9, 2), (False, 0.0, 0)]
)
def test_only_sound_evidence_overrules_a_decay_that_shows_a_gain(monkeypatch, confirmed, by_direct, power):
    """Multiples that show none count if the picks are on the water bottom, and a direct wave if it is a dipole's."""
    monkeypatch.setattr(arrivals, "best_gain_power", lambda *_: 0.0)
    monkeypatch.setattr(arrivals, "_power_by_decay", lambda *_: 2.0)
    setup = set_up(bedded())
    found = arrivals.Arrivals.of(setup)
    found = replace(found, depth=replace(found.depth, confirmed=confirmed), gain_power=by_direct)
    assert arrivals.gain_at_sea(setup, found) == power


def test_a_floor_of_noise_is_no_gain():
    assert not conditioning(shallow(samples=700, shots=12, noise=0.1)).get("gain_power")


def test_the_direct_wave_goes_with_its_bubble():
    made = bedded()
    _, found = conditioned(made, skip_conditioning=("delay",))
    ahead = made.survey.times < np.hypot(made.survey.offset, 660)[:, None] / 1500 - 0.03
    assert decibels(made.data * ahead, found * ahead) > 15


def test_swell_is_taken_out_and_steep_events_are_not():
    tidy, made = bedded(), bedded("swell")
    noise = made.data - tidy.data
    found = np.concatenate([swell_in(gather, 10.0) for gather in made.data.reshape(14, 40, -1)])
    assert decibels(noise[:, 120:], (noise - found)[:, 120:]) > 6
    steep = synth.layered(shots=1, channels=80, channel_spacing=25.0, samples=600, water_depth=600.0)
    assert not NoiseFilter(9.0).suited_to(steep.data_traces, steep.survey.offset, [np.arange(80)], Section()).swell


def rumble(seed, channels):
    """Noise under 8 Hz, on these of the bedded line's channels."""
    white = np.fft.rfft(np.random.default_rng(seed).standard_normal((40, 400)))
    noise = np.fft.irfft(white * (np.fft.rfftfreq(400, 0.004) < 8)) * np.isin(np.arange(40), channels)[:, None]
    return (10 * bedded().data[:, 200:].std() * noise / noise[channels].std()).astype(np.float32)


@pytest.mark.parametrize("channel", [0, 20, 39])
def test_swell_on_one_channel_is_found_even_at_the_end_of_the_cable(channel):
    noise = rumble(channel, [channel])
    found = swell_in(bedded().data[:40] + noise, 10.0)
    assert decibels(noise[:, 200:], (noise - found)[:, 200:]) > 10


def test_the_low_share_of_two_tones_is_that_of_the_lower_one():
    time = np.arange(800)
    tones = np.hanning(800) * (np.sin(2 * np.pi * time / 100) + 3 * np.sin(2 * np.pi * time / 10))
    assert low_share(1e-20 * np.tile(tones, (3, 1)), 10.0) == pytest.approx(0.1, rel=0.01)
    assert low_share(np.zeros((3, 800)), 10.0) == 0


@pytest.mark.parametrize(("share", "matters"), [(0.001, False), (0.03, True)])
def test_swell_is_filtered_once_it_holds_a_few_hundredths_of_the_gained_energy(share, matters):
    tidy, noise, gain = bedded().data[:40], rumble(0, [20, 21]), np.arange(400)
    noise *= np.sqrt(share) * np.linalg.norm(tidy * gain) / np.linalg.norm(noise * gain)
    found = NoiseFilter(10.0).suited_to(InMemory(tidy + noise), bedded().survey.offset, [np.arange(40)], Section())
    assert found.swell == matters


def test_the_next_shots_give_back_what_swell_hides():
    tidy, noise = bedded().data[:40], rumble(0, range(15, 23))
    alone, guided = (noise - swell_in(tidy + noise, 10.0, guide=guide) for guide in (None, tidy))
    assert decibels(alone, guided) > 6


@pytest.mark.parametrize("seed", range(6))
def test_any_spike_is_mended_and_no_other_trace_touched(seed):
    random, tidy = np.random.default_rng(seed), bedded().data[:40] * np.float32(10.0 ** (6 * seed - 15))
    trace, sample, gather = random.integers(40), random.integers(400), tidy.copy()
    gather[trace, sample] += random.choice([-1, 1]) * 10 ** random.uniform(1, 6) * np.abs(tidy).max()
    assert np.flatnonzero(without_bursts(gather, 100 + 25 * np.arange(40), 10.0)).tolist() == [trace]
    assert np.array_equal(np.delete(gather, trace, 0), np.delete(tidy, trace, 0))
    assert relative(gather[trace].astype(float), tidy[trace].astype(float)) < 0.25


@pytest.mark.parametrize("burst", [False, True])
def test_the_channels_ahead_of_a_dead_section_hold_no_burst_unless_they_do(burst):
    """The first arrival reaches the channels behind the section five periods later."""
    offset = 300 + 12.5 * np.r_[0, 1, 14:40]
    gather = ricker(0.002 * np.arange(700) - offset[:, None] / 1500, 45.0).astype(np.float32)
    gather[0, 500:530] += burst * np.sin(np.arange(30))
    assert np.flatnonzero(without_bursts(gather, offset, 11.0)).tolist() == [0] * burst


def test_swell_at_the_front_of_most_shots_is_not_taken_for_the_direct_wave():
    tidy, cables = bedded(), np.arange(14 * 40).reshape(14, 40)
    swell = np.concatenate([rumble(shot, [0]) * (shot % 3 > 0) for shot in range(14)])
    calm, rough = (
        time_window(InMemory(data), tidy.survey.offset, cables, 10.0) for data in (tidy.data, tidy.data + swell)
    )
    assert relative(rough, calm) < 0.05


def test_a_spike_on_every_channel_at_once_is_mended():
    gather = bedded().data[:40].copy()
    gather[:, 250] = 20 * np.abs(gather).max()
    assert without_bursts(gather, 100 + 25 * np.arange(40), 10.0).all()
    assert relative(gather, bedded().data[:40]) < 0.05


def test_a_parabola_has_no_roughness_but_its_outlier():
    places = np.sort(np.random.default_rng(1).uniform(0, 100, 60))
    values = 3 + 0.2 * places - 0.001 * places**2 + 50 * (np.arange(60) == 20)
    assert roughness(places, values, 17) == pytest.approx(50 * (np.arange(60) == 20), abs=0.01)


def test_a_slow_drift_in_rounded_times_is_not_rough():
    steps = np.repeat([1, 0, 1, 0], [18, 15, 5, 22]) / 16
    assert np.abs(roughness(np.arange(60.0), np.cumsum(steps), 17, resolution=1 / 16)).max() < 0.1


def test_3d_and_land_and_seabed_surveys_withstand_spikes():
    def spiked(made):
        return synth.with_blemishes(made, ["spikes"], seed=0)

    swath = spiked(synth.swath(lines=1, cables=2, shots=16, channels=12, samples=140, frequency=15.0, near_offset=50.0))
    assert attenuation(swath, predict("rmwd", swath), swath.survey.times * (swath.survey.times < 0.45)) > 8
    land = spiked(synth.land(lines=1, shots=27, channels=53, channel_spacing=12.5))
    delays = {f"{end}_delays": -land.fields[f"{end}_static"] for end in ("source", "receiver")}
    model = api.scme(land.data, land.survey.source, land.survey.receiver, 0.004, velocity=2000, **delays)
    assert attenuation(land, model, scored(land.survey) * (land.survey.offset < 250)[:, None]) > 8
    cable = spiked(synth.cable(samples=300))
    survey, depths = cable.survey, {"water_depth": 110.0, "source_depth": 6.0}
    left = api.obc4c(cable.data, survey.source, survey.receiver, 0.004, codes=cable.fields["kind"], **depths)
    weight = survey.times * (survey.times > survey.offset[:, None] / 1250 + 0.3) * (survey.times < 1.1)
    assert attenuation(cable, cable.data - left, weight) > 15


@pytest.mark.parametrize(("sign", "warned"), [(1, False), (-1, True)])
def test_statics_of_the_wrong_sign_are_noticed(sign, warned, caplog):
    made = synth.land(lines=1, shots=27, channels=53, channel_spacing=12.5, noise=0.05)
    delays = {f"{end}_delays": -sign * made.fields[f"{end}_static"] for end in ("source", "receiver")}
    api.scme(made.data, made.survey.source, made.survey.receiver, 0.004, velocity=2000, iterations=1, **delays)
    assert ("sign looks wrong" in caplog.text) == warned


def nmo(made):
    time = made.survey.times
    return np.array(
        [np.interp(np.hypot(time, x / 1500), time, row) for x, row in zip(made.survey.offset, made.data, strict=True)]
    )


def agc(made):
    return made.data / np.sqrt([np.convolve(trace**2, np.ones(61) / 61, "same") for trace in made.data])


@pytest.mark.parametrize(("process", "word"), [(nmo, "NMO"), (agc, "AGC")])
@pytest.mark.parametrize("made", [bedded, lambda: shallow(noise=0.003)])
def test_processing_that_spoils_a_prediction_is_doubted(made, process, word, caplog):
    marine_set_up(made(), data=process(made()).astype(np.float32))
    assert any(word in record.getMessage() and record.doubt for record in caplog.records if hasattr(record, "doubt"))


def test_mere_noise_is_not_taken_for_agc_or_nmo():
    noise = np.random.default_rng(0).standard_normal(bedded().data.shape).astype(np.float32)
    found = findings(bedded(), data=ndimage.gaussian_filter1d(noise, 1.5))
    assert found.keys() & {"noise", "agc", "nmo"} == {"noise"}


def test_a_delay_between_samples_is_honoured(caplog):
    caplog.set_level(logging.INFO)
    made, fine = shallow(), shallow(interval=0.002, samples=660)
    late = 25 * (made.survey.shot % 2)
    data, answer = (
        np.take_along_axis(part, late[:, None] + 2 * np.arange(240), 1) for part in (fine.data, fine.answer)
    )
    model = predict("rmwd", made, survey=replace(made.survey, delay=np.float32(0.002) * late), data=data)
    assert decibels(data - answer, data - answer - model, scored(made.survey)) > 24


def test_gathers_are_mended_together_as_each_is_alone():
    random = np.random.default_rng(5)
    gathers = random.standard_normal((5, 20, 300), np.float32) * np.float32([1, 1e3, 1, 1e-3, 1])[:, None, None]
    gathers[[0, 1, 3, 4], [19, 0, 7, 18], 200:215] *= 300
    offset, alone = np.tile(100 + 25.0 * np.arange(20), (5, 1)), gathers.copy()
    found = without_bursts(gathers, offset, 10.0)
    assert np.argwhere(found).tolist() == [[0, 19], [1, 0], [3, 7], [4, 18]]
    for gather, own in zip(alone, offset, strict=True):
        without_bursts(gather, own, 10.0)
    np.testing.assert_allclose(gathers, alone, rtol=1e-5)


@pytest.mark.parametrize("depth", [1400.0, 2000.0])
def test_a_near_trace_that_the_direct_wave_rules_is_not_taken_for_noise(depth):
    """Replaced by its neighbour, it would hide the direct wave, whose bubble would then pass for the water bottom."""
    run, ready = prepared(bedded(shots=1, water_depth=depth, samples=1500, channels=48, frequency=26.0, noise=0.0))
    assert set(ready.findings) <= {"bubble", "delay"}
    assert run.section("conditioning").get("system_delay") == pytest.approx(0.04, abs=0.01)
