"""obc4c over a sloping seabed, against the method of images."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import fft
from seabed_cases import case, case_of
from surveys import run

from demultiple_cli import api, synth
from demultiple_cli.earth.lens import Lens
from demultiple_cli.gathers.components import CROSSLINE, INLINE, PRESSURE, VERTICAL
from demultiple_cli.kernels.kriging import kriging
from demultiple_cli.synth.mirrors import SEA_SURFACE, paths

CARPET = {"shots": 33, "shot_spacing": 30.0, "lines": 17, "line_spacing": 60.0}
LINE = {"shots": 81, "lines": 1, "shot_spacing": 15.0}


@cache
def nodes(**parameters):
    return synth.nodes(samples=210, frequency=12.0, water_depth=110.0, **parameters)


def test_a_carpet_follows_the_slope_from_python_in_map_coordinates(caplog):
    made, turn = nodes(**CARPET), np.array([[0.8, 0.6], [-0.6, 0.8]])
    given, survey = case_of(made), made.survey
    source, receiver = (places @ turn + [5e5, 6e6] for places in (survey.source, survey.receiver))
    depths = {"shot_water_depths": survey.source_water, "source_depth": 6.0}
    output = api.obc4c(made.data, source, receiver, 0.004, codes=made.fields["kind"], **depths)
    assert given.score(output, PRESSURE, VERTICAL) > 18 and given.score(output, INLINE, CROSSLINE) > 11
    assert not caplog.text


def test_a_slope_that_is_taken_as_level_is_a_doubt(caplog):
    given = case_of(nodes(**CARPET))
    assert 3 < given.score(given.run(relief="none")[0], PRESSURE) < 12
    assert "sloping seabed (3.0 degrees)" in caplog.text


def test_so_is_a_slope_that_the_headers_lack(caplog):
    case_of(nodes(**LINE, dip=5.0)).headers(source_water=0).run()
    assert "multiples remain" in caplog.text


@pytest.mark.parametrize("dip", [3.0, -2.0])
def test_a_line_up_or_down_the_slope(dip, caplog):
    given = case_of(nodes(**LINE, dip=dip))
    output, result = given.run(signature=None)
    assert given.score(output, PRESSURE, VERTICAL) > 11 and not caplog.text
    assert given.score(output, PRESSURE) > 4 + given.score(given.run(signature=None, relief="none")[0], PRESSURE)
    assert result.calibrations[0].geophone == pytest.approx(1, abs=0.06)


def test_a_slope_that_only_the_headers_have_is_set_aside_unless_insisted_on(caplog):
    given = case().headers(source_water=110 + 0.05 * case().survey.source[:, 0])
    assert given.score(given.run()[0], PRESSURE) > 28 and "a level seabed leaves fewer" in caplog.text
    assert given.score(given.run(relief="headers")[0], PRESSURE) < 20


@pytest.mark.parametrize("dip, least", [(0.0, 35), (3.0, 17)])
def test_the_upgoing_wave_is_that_of_the_images_below(dip, least):
    made = nodes(**LINE, dip=dip)
    heard, hydrophones = made.data_traces, np.arange(0, len(made.survey), 4)
    rising, strengths = paths(heard.planes, "all", 2500)
    truth = heard._model(hydrophones, np.r_[rising, rising @ SEA_SURFACE], np.r_[strengths, -strengths])
    near = made.survey.offset[hydrophones] < 400
    error = (run(case_of(made).flow("up", signature=None))[hydrophones] - truth)[near, :190]
    assert 20 * np.log10(np.linalg.norm(truth[near, :190]) / np.linalg.norm(error)) > least


def test_the_modeller_s_velocity_is_the_gradient_of_its_pressure():
    """Newton's law, by differences between nodes half a metre apart."""
    heard = nodes(shots=3, lines=1, shot_spacing=90.0, dip=0.0).data_traces
    ahead, behind = (
        replace(heard, survey=replace(heard.survey, receiver=np.add(heard.survey.receiver, [step, 0]))).read(
            np.array([0])
        )[0]
        for step in (0.25, -0.25)
    )
    velocity = heard.read(np.array([3]))[0]
    rate = np.fft.irfft(np.fft.rfft(velocity, 1024) * 2j * np.pi * np.fft.rfftfreq(1024, 0.004))[:150]
    assert np.std(rate + 1500 * (ahead - behind)[:150] / 0.5) < 0.01 * np.std(rate)


def test_the_lens_is_a_phase_shift_for_each_place():
    x = 10.0 * np.arange(128)
    wavenumber, laplace = 2 * np.pi * np.fft.fftfreq(128, 10.0), np.array([2 + 2j * np.pi * 30])
    vertical, relief = np.sqrt(wavenumber[:, None] ** 2 + (laplace / 1500) ** 2), 25 * np.sin(2 * np.pi * x / 1280)
    waves = np.random.default_rng(0).normal(size=(128, 1)) * (np.abs(wavenumber) < 0.09)[:, None] + 0j
    transforms = lambda v, _: fft.ifft(v, axis=0), lambda v, _: fft.fft(v, axis=0)
    lens = Lens(vertical, laplace / 1500, 150.0, relief[:, None], *transforms)
    slow = np.exp(1j * np.outer(x, wavenumber) - np.outer(relief, vertical)) @ waves / 128
    assert np.linalg.norm(fft.ifft(lens.down(waves), axis=0) - slow) < 0.02 * np.linalg.norm(slow)


def test_kriging_rebuilds_a_smooth_field_and_fades_far_from_it():
    known, wanted = np.random.default_rng(0).uniform([[[-4]], [[-3]]], [[[4]], [[3]]], (2, 400, 2))
    field = lambda points: np.sin(points @ [0.7, 0.4])  # noqa: E731
    assert np.abs(kriging(known, wanted, 24, 1e-4) @ field(known) - field(wanted)).max() < 0.02
    assert np.abs(kriging(known, wanted + 14, 24, 1e-4) @ field(known)).max() < 1e-3
