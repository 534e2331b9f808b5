"""The signature, the ghosts and the surface operator, against the modellers."""

from dataclasses import replace

import numpy as np
import pytest
from surveys import (
    attenuation,
    bedded,
    conditioning,
    flow,
    inside_the_mute,
    predict,
    prepared,
    relative,
    run,
    shallow,
    write,
)

from demultiple_cli import synth
from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.acquisition.tow import Tow
from demultiple_cli.conditioning.direct_wave import DirectPulse
from demultiple_cli.conditioning.signature_fit import NearTraces, Problem
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.survey.survey import Survey
from demultiple_cli.synth import marine, with_blemishes
from demultiple_cli.synth.wavelets import DampedBand, air_gun

BAND = DampedBand(400, 0.004, 18.0)
GUN = Signature(1000 * BAND.to_traces(air_gun(BAND))[:250].astype(float), 0.004)


def error_of(signature):
    """As the reflections have it, under both ghosts."""
    laplace = 2j * np.pi * np.arange(1.0, 55)
    return relative(*(one.spectrum(laplace) * laplace**2 for one in (signature, GUN)))


def without_the_direct_wave(made):
    bottom = np.hypot(made.survey.offset, 2 * made.survey.source_water) / 1500
    return made.data * (made.survey.times > bottom[:, None] - 0.05)


@pytest.mark.parametrize(("depth", "near"), [(330.0, 100.0), (110.0, 40.0)])
def test_the_direct_wave_gives_the_signature_even_under_reflections(depth, near):
    assert error_of(prepared(bedded(water_depth=depth, near_offset=near))[1].signature) < 0.05


@pytest.mark.parametrize("lost", [["source_depth"], ["receiver_depth"], ["source_depth", "receiver_depth"]])
@pytest.mark.parametrize("tow", [{}, {"near_offset": 40.0, "source_depth": 5.0, "receiver_depth": 12.0}])
def test_the_direct_wave_gives_the_depths_that_the_headers_lack(lost, tow):
    made = bedded(**tow)
    true = made.survey
    found = conditioning(made, survey=replace(true, **dict.fromkeys(lost, 0 * true.source_depth)))
    assert found.get("source_depth") == pytest.approx(true.source_depth[0], rel=0.03)
    assert found.get("cable_depths") == [[0, pytest.approx(true.receiver_depth[0], rel=0.03)]]


@pytest.mark.parametrize(("depth", "near"), [(30.0, 100.0), (80.0, 250.0), (45.0, 200.0)])
def test_a_reflection_at_wide_angles_is_no_direct_wave(depth, near):
    assert not conditioning(synth.shallow(shots=4, water_depth=depth, near_offset=near)).get("direct_wave")


def test_a_direct_wave_that_arrays_have_dulled_is_subtracted_but_is_no_signature():
    made = bedded()
    direct = made.data - without_the_direct_wave(made)
    dull = np.fft.irfft(np.fft.rfft(direct, 800) * np.exp(-((np.fft.rfftfreq(800, 0.004) / 18) ** 2)))[:, :400]
    found = conditioning(made, data=(made.data - direct + dull).astype(np.float32))
    assert found.get("direct_wave") and not found.get("signature_known")


@pytest.mark.parametrize("changes", [{}, {"water_depth": 140.0, "near_offset": 40.0}, {"shots": 1}])
def test_with_the_signature_srme_needs_no_filter(changes):
    made = bedded(**changes)
    one = flow("srme", made)
    assert attenuation(made, run(one), inside_the_mute(made.survey)) > 18
    assert one.run.section("srme").get("model_is") == "unfiltered"


def test_a_signature_that_the_multiples_refute_gives_way_to_a_free_filter():
    made = bedded()
    direct = bedded(water_depth=1500.0).data  # whose seabed comes after the record
    one = flow("srme", made, data=made.data + 29 * direct)
    assert attenuation(made, run(one), inside_the_mute(made.survey)) > 5
    assert one.run.section("srme").get("by_signature") is False


def test_a_given_signature_is_scaled_and_timed_by_the_direct_wave():
    given = Signature(-1e-5 * GUN.samples, GUN.interval, 0.03).table()
    assert error_of(prepared(bedded(), signature=given)[1].signature) < 0.03


def test_a_given_signature_serves_where_the_direct_wave_was_muted():
    made = bedded()
    given, alone = (
        attenuation(
            made, predict("srme", made, data=without_the_direct_wave(made), **more), inside_the_mute(made.survey)
        )
        for more in ({"signature": GUN.table()}, {})
    )
    assert given > alone + 2


def test_a_written_signature_is_taken_back(demultiple, write_segy, read_segy, tmp_path):
    made, gun = bedded(), tmp_path / "gun.txt"
    shots = write(write_segy, tmp_path / "shots.sgy", made)
    first = read_segy(demultiple("srme", shots, "--write-signature", gun).stdout).samples
    times, samples = np.loadtxt(gun).T
    assert error_of(Signature(samples, times[1] - times[0], times[0])) < 0.05
    assert relative(read_segy(demultiple("srme", shots, "--signature", gun).stdout).samples, first) < 0.05


def test_without_a_direct_wave_no_signature_is_written(demultiple, write_segy, tmp_path):
    shots = write(write_segy, tmp_path / "shots.sgy", shallow(shots=3))
    done = demultiple("rmwd", shots, "--write-signature", tmp_path / "gun.txt", "-o", tmp_path / "out.sgy")
    assert (
        done.returncode == 1
        and "no direct wave" in done.stderr
        and not list(tmp_path.glob("gun*")) + list(tmp_path.glob("out*"))
    )


@pytest.mark.parametrize("method", ["rmwd", "srme"])
def test_a_slanted_cable_is_cleaned_nearly_as_well_as_a_level_one(method):
    level = marine.shallow(shots=20, channels=48, samples=300, water_depth=160.0, near_offset=50.0, multiples="water")
    depths = np.interp(level.survey.offset, [50, 640], [8, 36]).astype(np.float32)
    survey = replace(level.survey, receiver_depth=depths)
    slanted = synth.Synthetic(
        *(replace(one, survey=survey) for one in (level.data_traces, level.answer_traces)), survey, {}
    )
    weight = inside_the_mute(survey) * (survey.times < 0.62)  # the first multiple
    told, untold = (
        attenuation(slanted, predict(method, slanted, survey=one), weight) for one in (survey, level.survey)
    )
    assert told > max(min(attenuation(level, predict(method, level), weight) - 6, 25), untold + 6)


def test_a_direct_wave_that_grows_down_a_slanted_cable_shows_no_gain():
    offset = np.linspace(100, 500, 12)
    survey = replace(Survey.from_positions(0 * offset, offset, 0.004, 200), receiver_depth=offset / 20)
    ghost_lag = np.hypot(offset, offset / 20 + 6) - np.hypot(offset, offset / 20 - 6)
    pulse = DirectPulse(np.arange(12), 1500.0, 0.0, ghost_lag / offset)
    assert pulse.gain_power(survey, np.full(12, 9.0), 1.0, 0.03) == pytest.approx(0, abs=0.05)


def test_traces_at_the_gun_do_no_harm():
    def on_the_others(near, skipped):
        made = bedded(
            near_offset=near, channel_spacing=12.5, channels=60 + skipped, receiver_depth=6.2, shots=8, noise=0
        )
        return attenuation(
            made, predict("srme", made), inside_the_mute(made.survey) * (made.survey.offset[:, None] > 45)
        )

    assert on_the_others(0.0, 4) > on_the_others(50.0, 0) - 2


def test_the_end_of_the_signature_is_shown_by_the_traces_as_well_as_its_middle():
    """Or a reflection, or noise on the nearest trace, would be taken for it."""
    offset = 150 + 12.5 * np.arange(16)
    near = NearTraces(np.zeros((16, 400)), 0.004, offset, Tow(6.0, np.full(16, 8.0)), 1.0, 0.02)
    shown = np.sum(Problem(near, 1500.0, 0.03, 60.0).design(1500.0) ** 2, axis=(0, 1))
    assert shown[-1] > 0.5 * shown[len(shown) // 2]


@pytest.mark.parametrize("swell", [False, True])
def test_the_surface_operator_does_not_amplify_what_is_left_of_swell(swell):
    made = with_blemishes(bedded(), ["swell"] * swell, 0)
    setup = prepared(made)[1].setup
    fourier = Fourier(1000, setup.survey.interval, setup.band.top)
    size = np.abs(setup.surface.over_an_area(fourier, 10.0, np.ones(1))[:, 0])
    lowest, dominant = np.interp(np.array([0.1, 1]) / setup.period, fourier.frequency, size)
    assert lowest == 0 if swell else lowest > dominant
