"""srme against closed forms and the modellers."""

import numpy as np
import pytest
from surveys import (
    attenuation,
    bedded,
    deep,
    first_sum,
    flow,
    inside_the_mute,
    matched,
    predict,
    relative,
    ricker,
    run,
    scored,
    shallow,
)

from demultiple_cli import api
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.methods.srme.inverse_wavelet import InverseWavelet
from demultiple_cli.synth import marine

TIME, ORDERS = 0.002 * np.arange(900), np.arange(1, 6)
TRAIN = -((-0.4) ** ORDERS)


def section(**options):
    data = np.tile(TRAIN @ ricker(TIME - 0.3 * ORDERS[:, None], 40), (200, 1))
    return api.srme(data, np.arange(200), np.arange(200), 0.002, water_depth=225, **options)[0, 150 * ORDERS]


def test_one_prediction_has_order_n_n_times_too_strong():
    ratio = section(iterations=1)[1:] / TRAIN[1:]
    assert ratio / ratio[0] == pytest.approx([1, 2, 3, 4], rel=0.02)


@pytest.mark.parametrize(("scheme", "most"), [("iterative", 2e-3), ("series", 3e-3)])
def test_every_order_gets_its_strength(scheme, most):
    """The series is cut after four terms, and its wavelet makes up for the rest at the first order's expense."""
    assert section(iterations=4, scheme=scheme) == pytest.approx([0, *TRAIN[1:]], abs=most)


@pytest.mark.parametrize(
    ("changes", "settings", "least"),
    [
        ({}, {}, 22),
        ({}, {"scheme": "series"}, 14),
        ({"split_spread": True, "near_offset": 50.0, "channels": 24}, {}, 22),
        ({"source": "line", "shot_spacing": 37.5}, {"source": "line"}, 22),
    ],
)
def test_a_line_is_cleaned_by_direct_subtraction(changes, settings, least):
    made = deep(**changes)
    assert attenuation(made, predict("srme", made, **settings)) > least


def test_one_shot_is_enough_and_the_direct_wave_predicts_nothing():
    made = marine.layered(shots=1, channels=64, samples=400, water_depth=250.0)
    weight = made.survey.times * (made.survey.times > made.survey.offset[:, None] / 1200) * (made.survey.times < 1.5)
    assert attenuation(made, predict("srme", made), weight) > 18


def test_after_rmwd_it_removes_what_is_left_and_no_seabed_multiple():
    made = shallow(multiples="all", samples=360)
    water = predict("rmwd", made)
    rest = predict("srme", made, data=made.data - water, mute_seabed=True)
    assert attenuation(made, water + rest) > attenuation(made, water) + 3
    assert np.abs(rest[:, :80]).max() < 0.02 * np.abs(water).max()


def test_after_rmwd_a_saved_filter_for_the_trip_through_the_water_is_obeyed():
    made = shallow(multiples="all", samples=360)
    left = made.data - predict("rmwd", made)
    models = []
    for taps in [[1.0], [0.0]], [[0.0], [1.0]], [[1.0], [1.0]], [[1.0]]:
        cascade = flow("srme", made, data=left, mute_seabed=True)
        for number, own in (1, [[0.0]]), (2, taps):  # so that the primaries of the second round are the data
            cascade.run.section("srme").settle(f"inverse_wavelet_{number}", lambda t=own: filters(t))
        cascade.run.section("srme").settle("band_filter", lambda: False)
        models.append(run(cascade))
    direct, through_the_water, both, in_one_sum = models
    assert relative(both, direct) > 0.1 and relative(direct + through_the_water, both) < 1e-4
    assert relative(in_one_sum, both) < 0.02


def filters(taps):
    return {"interval": 0.004, "taps": np.array(taps)}


def test_iterating_beats_one_prediction():
    made = deep()
    once = matched(made.data - made.answer, predict("srme", made, iterations=1), scored(made.survey))
    assert attenuation(made, predict("srme", made)) > once + 6


@pytest.mark.parametrize("geometry", ["gather", "2d"])
def test_contributions_add_up_to_the_prediction(geometry):
    trace = 20 * 32 + 10
    for method in ("srme", "mwd"):
        total, (name, left, right) = first_sum(flow(method, deep(), geometry=geometry, iterations=1), -1)
        points, terms = total.contributions(trace, left, right)
        whole = Runner().store(total.product(name, left, right)).read(np.array([trace]))[0]
        assert np.abs(np.diff(points[:, 0])) == pytest.approx(12.5)
        assert relative(terms.sum(0), whole) < 1e-3


def test_blocks_and_threads_change_only_the_rounding():
    made = deep(shots=24)
    assert relative(predict("srme", made, jobs=2, budget=1, iterations=2), predict("srme", made, iterations=2)) < 1e-3


def test_water_deeper_than_the_record_gives_an_empty_model(caplog):
    assert not predict("srme", shallow(shots=3), water_depth=900.0).any()
    assert "ends before the first multiple" in caplog.text


def test_very_shallow_water_gets_advice_and_no_harm(caplog):
    made = shallow(shots=16, water_depth=30.0)
    assert not predict("srme", made).any()
    assert "use rmwd" in caplog.text


def test_the_end_of_the_record_gets_no_burst_of_noise():
    made = deep(shots=12, samples=275)
    multiples = (made.data - made.answer)[:, -40:]
    assert np.linalg.norm(multiples - predict("srme", made)[:, -40:]) < np.linalg.norm(multiples)


@pytest.mark.parametrize("depth", [400.0, 450.0])
def test_a_record_that_ends_soon_after_the_first_multiple_gets_a_damped_inverse_wavelet(depth):
    """A free one fits those few events with taps that nearly cancel, and scores as little as 2 dB."""
    made = bedded("shots", "channels", "delay", "spikes", water_depth=depth)
    weight = inside_the_mute(made.survey) * (made.survey.offset < 400)[:, None]
    assert attenuation(made, predict("srme", made, iterations=2), weight) > 10


@pytest.mark.parametrize(("factor", "kept"), [(1e-5, True), (1e-9, False)])
def test_a_model_below_the_datas_rounding_is_no_model(monkeypatch, factor, kept):
    """As when the fit finds no multiple and damps the filter away. A subtraction would scale it up, onto primaries."""
    fit = InverseWavelet.fit
    monkeypatch.setattr(InverseWavelet, "fit", lambda *arguments: factor * fit(*arguments))
    assert predict("srme", shallow(shots=3, multiples="all"), iterations=2, mute_seabed=True).any() == kept
