"""The modellers against closed forms and against each other."""

import numpy as np
import pytest
from scipy import special

from demultiple_cli import synth
from demultiple_cli.errors import ParameterError
from demultiple_cli.synth.layers import Layer, Modes, acoustic_reflection, elastic_response
from demultiple_cli.synth.mirrors import Mirrored, Plane, paths
from demultiple_cli.synth.synthetic import make_survey
from demultiple_cli.synth.wavelets import DampedBand, render, ricker


def pulse(time, peak):
    square = (np.pi * peak * time) ** 2
    return (1 - 2 * square) * np.exp(-square)


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def test_arrivals_fall_between_samples():
    random = np.random.default_rng(0)
    times, amplitudes = random.uniform(0, 1.0, (20, 6)), random.normal(size=(20, 6))
    expected = (amplitudes[..., None] * pulse(0.004 * np.arange(200) - times[..., None], 25)).sum(1)
    assert error(render(times, amplitudes, 200, 0.004, 25), expected) < 3e-4


def test_section_holds_the_seabed_series():
    made = synth.section(shots=9, water_depth=70, reflectivity=0.5)
    period, time = 2 * made.survey.source_water[:, None] / 1500, made.survey.times[:75]
    expected = sum(0.5 * (-0.5) ** order * pulse(time - (order + 1) * period, 25) for order in range(1, 6))
    assert error((made.data - made.answer)[:, :75], expected) < 1e-3


def test_peg_legs_of_order_j_come_by_j_plus_one_paths():
    planes = [Plane(100, 0.5), Plane(1030, 0.1)]
    matrices, strengths = paths(planes, "water", 2700)
    for order in range(4):
        same = np.isclose(matrices[:, 2, 3], 2060 + 200 * order)
        assert strengths[same].sum() == pytest.approx(0.1 * (order + 1) * (-0.5) ** order)
    twice_deep = [np.isclose(paths(planes, kind, 4200)[0][:, 2, 3], 4120).sum() for kind in ("water", "all")]
    assert twice_deep == [0, 1]


def test_a_wedge_doubles_the_dip_of_its_multiple():
    dip, survey = np.radians(8), make_survey(np.zeros(1), np.zeros(1), np.zeros(1, int), 0.004, 90)
    trace = Mirrored(survey, [Plane(100, 0.4, np.tan(dip))], "all", 25, False, np.zeros(1)).read(np.arange(1))[0]
    distances = [2 * 100 / np.tan(dip) * np.sin(n * dip) for n in (1, 2, 3)]
    expected = sum(-((-0.4) ** n) * 1000 / d * pulse(survey.times - d / 1500, 25) for n, d in enumerate(distances, 1))
    assert error(trace, expected) < 1e-3


@pytest.mark.parametrize("line, tolerance", [(False, 1e-3), (True, 0.02)])
def test_images_agree_with_modes_over_a_density_contrast(line, tolerance):
    offsets, layers = np.linspace(0, 600, 7), [Layer(120, 1500, 2000)]
    modes = Modes(DampedBand(200, 0.004, 22), offsets, layers, line)
    decay = modes.decay(1500)
    earth = acoustic_reflection(modes, layers) * np.exp(-240 * decay)
    unit = np.sqrt(4000 * 22 / 1500) if line else 1000
    ghosted = 4 * unit * ricker(modes.omega, 22) * np.sinh(6 * decay) * np.sinh(8 * decay) / decay
    survey = make_survey(0 * offsets, offsets, np.zeros(7, int), 0.004, 200, source_depth=6, receiver_depth=8)
    images = Mirrored(survey, [Plane(120, 1 / 3)], "all", 22, line, np.zeros(7)).read(np.arange(7))
    assert error(images, modes.to_traces(ghosted * earth / (1 + earth))) < tolerance


def test_layered_starts_with_the_direct_wave_and_repeats_its_shot():
    made = synth.layered(shots=3, channels=4, near_offset=150, water_depth=400, samples=100)
    distances = [np.hypot(made.survey.offset, height)[:, None] for height in (2, 14)]
    direct, ghost = (1000 / d * pulse(made.survey.times - d / 1500, 22) for d in distances)
    assert error(made.data, direct - ghost) < 1e-3
    assert np.array_equal(made.data[:4], made.data[8:])


def test_elastic_seabed_has_the_textbook_coefficient():
    layers = [Layer(100, 2000, 2000, 800), Layer(170, 2000, 2000, 800)]
    modes = Modes(DampedBand(50, 0.004, 20), np.zeros(1), layers, False)
    water, p, s = (modes.decay(velocity) for velocity in (1500, 2000, 800))
    k, shear = modes.wavenumber, (modes.omega / 800) ** 2
    ratio = 2 * water / p * ((2 * k**2 - shear) ** 2 - 4 * k**2 * p * s) / shear**2
    reflection = (ratio - 1) / (ratio + 1)
    pressure, vertical, _ = elastic_response(modes, layers)
    assert error(pressure, 1 + reflection) < 1e-6
    assert error(vertical, (1 - reflection) * water * 1500 / (1j * modes.omega)) < 1e-6


def test_soft_solids_behave_as_fluids():
    layers = [Layer(100, 1800, 1900, 1), Layer(250, 2300, 2100, 1)]
    modes = Modes(DampedBand(100, 0.004, 20), np.zeros(1), layers, False)
    pressure, _, _ = elastic_response(modes, layers)
    assert error(pressure[3:], 1 + acoustic_reflection(modes, layers)[3:]) < 0.02


def test_modes_sum_to_the_free_field_and_its_radial_slope():
    offsets = np.array([0, 40.0, 300])
    modes = Modes(DampedBand(150, 0.004, 20), offsets, [Layer(90, 1500, 1000)], True)
    decay, wavelet = modes.decay(1500), ricker(modes.band.omega, 20)
    terms, distance = wavelet[:, None] * np.exp(-90 * decay) / decay, np.hypot(offsets, 90)[:, None]
    assert error(modes.to_traces(terms), modes.band.to_traces(wavelet * modes.free_field(90))) < 1e-3
    k = 1j * modes.band.omega / 1500
    slope = wavelet * k * special.kv(1, k * distance) * offsets[:, None] / distance
    assert error(modes.to_traces(terms * modes.wavenumber, radial=True), modes.band.to_traces(slope)) < 1e-3


def test_even_weathering_only_delays_the_multiple():
    made = synth.land(lines=2, shots=1, channels=3, samples=100, frequency=18, weathering=0)
    time, offset = made.survey.times, made.survey.offset[:, None]
    depth = 150 * np.random.default_rng(0).uniform(0.96, 1.04, 6)[5]
    distance = np.hypot(offset, 4 * depth)
    expected = -0.16 * 1000 / distance * pulse(time - distance / 2000 - 4 * 0.013, 18)
    assert error(made.data - made.answer, expected) < 0.01


def test_land_is_reciprocal_and_its_statics_are_corrections():
    made = synth.land(lines=1, shots=4, channels=4, samples=100, frequency=18, smoothing=60)
    cube = made.data.reshape(4, 4, -1)
    assert error(cube, cube.transpose(1, 0, 2)) < 0.01
    true = made.weathering(*made.survey.source.T)
    assert 0 < np.abs(made.fields["source_static"] + true).max() < 0.005 < true.min()


def test_swath_headers_hold_each_line_s_tide():
    made = synth.swath(lines=2, shots=2, cables=2, channels=3, tides=(0, 3), dip=0, cross_dip=0)
    assert np.array_equal(made.survey.source_water, 97 + 3 * made.fields["sail_line"])
    higher = synth.swath(lines=2, shots=2, cables=2, channels=3, tides=(0, 0), dip=0, cross_dip=0, water_depth=103)
    assert error(made.data[12:], higher.data[12:]) < 1e-4


def test_cable_sensors_turn_with_their_orientation():
    along, turned = (synth.cable(shots=5, samples=80, orientation=o).data.reshape(5, 4, -1) for o in (90, 0))
    assert np.abs(along[:, 2]).max() < 1e-6 < np.abs(along[:, 3]).max()
    assert error(turned[:, 2], along[:, 3]) < 1e-6
    assert error(along[0, 3], -along[4, 3]) < 1e-6


def test_noise_is_shared_and_does_not_depend_on_the_reading():
    clean, noisy = (synth.section(shots=600, samples=100, noise=level) for level in (0, 0.1))
    assert np.std(noisy.data - clean.data) == pytest.approx(0.1 * clean.data.std(), rel=0.05)
    assert np.allclose(noisy.data - noisy.answer, clean.data - clean.answer, atol=1e-6)
    rows = np.array([599, 3, 300])
    assert np.array_equal(noisy.data_traces.read(rows), noisy.data[rows])


@pytest.mark.parametrize("wrong", [{"dip": 20}, {"interval": 0.016}, {"source": "plane"}, {"multiples": "some"}])
def test_impossible_surveys_are_refused(wrong):
    with pytest.raises(ParameterError):
        synth.shallow(**wrong)


def test_the_rough_line_has_its_first_multiple_where_a_mirror_image_puts_it():
    made = synth.rough(shots=12, channels=8, near_offset=0, samples=200, water_depth=180, reflectivity=0.4)
    first, multiples = (one[made.survey.offset == 0].mean(0) for one in (made.answer, made.data - made.answer))
    seabed, echo = first[45:75], multiples[105:135]  # 0.24 s and 0.48 s
    assert np.abs(multiples[:100]).max() < 0.02 * np.abs(first).max()
    # A line source spreads as the root of the distance, and the surface turns the sign.
    assert echo @ seabed / (seabed @ seabed) == pytest.approx(-0.4 / np.sqrt(2), rel=0.25)
