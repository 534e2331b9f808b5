"""Radon demultiple against closed forms, a slow twin and the modellers."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from cmp_gathers import INTERVAL, LENGTH, MULTIPLES, OFFSETS, PICKS, PRIMARIES, TIME, events, gather, line
from surveys import decibels, flow, relative, ricker, run

from demultiple_cli import synth
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.earth.velocity import VelocityField
from demultiple_cli.errors import DemultipleError
from demultiple_cli.gathers import apply
from demultiple_cli.gathers.cmp import CmpGathers
from demultiple_cli.kernels.nmo import Nmo
from demultiple_cli.kernels.radon import Curvatures, ParabolicRadon
from demultiple_cli.parameters.kinds import Table

CLEAN, UNWANTED = events(PRIMARIES), events(MULTIPLES)
DATA = CLEAN + UNWANTED


def flow_of(data, survey=None, picks=PICKS, **given):
    given |= {} if picks is None else {"velocity": Table("picks", picks)}
    radon = flow("radon", None, survey or gather(), data, **given)
    assert radon.first
    return radon


def found(flow):
    return flow.run.section("radon")


def model_of(*arguments, **keywords):
    return run(flow_of(*arguments, **keywords))


def gain(unwanted, model):
    return decibels(unwanted, unwanted - model)


@pytest.mark.parametrize("seed", range(4))
def test_the_operator_equals_its_sum_and_passes_the_dot_test(seed):
    random = np.random.default_rng(seed)
    squares, count = random.random(17).round(4), int(random.integers(2, 60))
    curvatures = Curvatures(-random.random() / 10, 0.02, count)
    operator = ParabolicRadon.of(squares, curvatures, 2.0, 30)
    model, data = ((random.standard_normal((30, size, 2)) @ [1, 1j]).astype(np.complex64) for size in (count, 17))
    phase = 2.0 * np.arange(30)[:, None, None] * squares[:, None] * curvatures.values
    assert relative(operator.forward(model), np.einsum("fxq,fq->fx", np.exp(-2j * np.pi * phase), model)) < 2e-3
    assert np.vdot(data, operator.forward(model)) == pytest.approx(np.vdot(operator.adjoint(data), model), rel=1e-4)
    assert ParabolicRadon.of(squares + 1e-6, curvatures, 2.0, 30) is operator


def test_nmo_flattens_a_hyperbola_and_is_undone():
    nmo = Nmo.of(OFFSETS, 0 * OFFSETS, np.arange(LENGTH), np.full(LENGTH, 1 / (2000 * INTERVAL)))
    event = events([(1.2, 2000, 1)])
    assert (nmo.apply(event).argmax(1) == 300).all()
    assert relative(nmo.undo(nmo.apply(event), LENGTH), event) < 0.01


def test_multiples_go_and_nothing_above_them_is_touched():
    model = model_of(DATA)
    assert gain(UNWANTED, model) > 20
    assert not model[:, TIME < 0.7].any()  # it fades in some periods early, to allow for a system delay
    assert found(flow_of(DATA)).get("helps")


def test_primaries_keep_an_amplitude_that_changes_sign_with_offset():
    reversing = CLEAN * (1 - 1.8 * (OFFSETS[:, None] / OFFSETS[-1]) ** 2).astype(np.float32)
    assert gain(UNWANTED, model_of(reversing + UNWANTED)) > 18
    assert decibels(reversing, model_of(reversing)) > 30


def test_data_without_multiples_are_kept_and_said_to_need_nothing(caplog):
    flow = flow_of(CLEAN)
    assert decibels(CLEAN, model_of(CLEAN)) > 35
    assert not found(flow).get("helps") and "next to nothing" in caplog.text


def test_velocities_that_are_too_fast_move_the_cut():
    fast = PICKS * [1, 1.06]
    assert found(flow_of(DATA, picks=fast)).get("cut") > 1.2 * found(flow_of(DATA)).get("cut")
    assert gain(UNWANTED, model_of(DATA, picks=fast)) > 12


@pytest.mark.parametrize("seed", range(3))
def test_few_uneven_offsets_are_not_aliased(seed):
    """At the far end a multiple moves by more than a period from one trace to the next."""
    offsets = np.linspace(80, 1700, 16) + np.random.default_rng(seed).uniform(-35, 35, 16)
    unwanted = events(MULTIPLES, offsets)
    assert gain(unwanted, model_of(events(PRIMARIES, offsets) + unwanted, gather(offsets))) > 12


def test_scale_order_and_units_of_amplitude_do_not_matter():
    order, model = np.random.default_rng(0).permutation(len(DATA)), model_of(DATA)
    small = model_of(1e-12 * DATA[order], gather(OFFSETS[order], 1 / 16), PICKS * [1 / 16, 1])
    assert relative(1e12 * small, model[order]) < 0.05


def test_a_recording_delay_is_honoured():
    late = replace(gather(), length=LENGTH - 75, delay=np.full(len(DATA), 75 * INTERVAL))
    assert gain(UNWANTED[:, 75:], model_of(DATA[:, 75:], late)) > 20


def test_spikes_and_swell_stay_out_of_the_model():
    noise = np.zeros_like(DATA)
    noise[[7, 30], [300, 400]] = 500
    noise[[12, 13, 40]] += 3 * np.sin(2 * np.pi * np.outer([3.0, 4.1, 3.6], TIME)) * np.hanning(LENGTH)
    assert gain(UNWANTED, model_of(DATA + noise)) > 17


def test_no_energy_is_added_outside_the_band():
    before, after = (np.abs(np.fft.rfft(part * np.hanning(LENGTH))) ** 2 for part in (DATA, DATA - model_of(DATA)))
    frequency = np.fft.rfftfreq(LENGTH, INTERVAL)
    for outside in (frequency < 3, frequency > 70):
        assert after[:, outside].sum() < 1.5 * before[:, outside].sum() + 1e-7 * before.sum()


@pytest.mark.parametrize("picks", [None, PICKS])
def test_data_that_carry_nmo_are_recognised_and_keep_their_mute(picks):
    square = (OFFSETS[:, None] / OFFSETS[-1]) ** 2
    live = 0.3 + 0.4 * square < TIME
    flat = live * sum(size * ricker(TIME - time) for time, _, size in PRIMARIES)
    curved = live * sum(size * ricker(TIME - time - 0.2 * square) for time, _, size in MULTIPLES)
    data = (flat + curved).astype(np.float32)
    model = model_of(data, picks=picks)
    assert gain(curved, model) > 22 and not model[~live].any()


def test_velocities_are_picked_on_the_primaries():
    flow = flow_of(DATA, picks=None)
    np.testing.assert_allclose(
        VelocityField.of(found(flow).get("velocity")).typical()(PICKS[:, 0]), PICKS[:, 1], rtol=0.04
    )
    assert gain(UNWANTED, model_of(DATA, picks=None)) > 15


def test_the_panel_focuses_an_event_at_its_time_and_curvature():
    data = ricker(TIME - 1.0 - 0.15 * (OFFSETS[:, None] / OFFSETS[-1]) ** 2).astype(np.float32)
    samples, curvatures, first = flow_of(data, picks=None, nmo_applied=True, start_time=0.5).first.panel()
    row, column = np.unravel_index(samples.argmax(), samples.shape)
    assert (curvatures[row], first + INTERVAL * column) == pytest.approx((0.15, 1.0), abs=0.01)
    # One dominant period is what a plain transform resolves.
    assert np.sum(samples[np.abs(curvatures - 0.15) < 0.04] ** 2) > 0.9 * np.sum(samples**2)


def test_a_dipping_line_with_changing_velocity_is_done_in_supergathers(monkeypatch):
    survey = line()
    x = survey.midpoint[:, 0]
    faster, later = 1 + 6e-5 * x, 1e-4 * x
    clean, unwanted = events(PRIMARIES, survey.offset, later, faster), events(MULTIPLES, survey.offset, 2 * later)
    picks = np.array([(at, t + 1e-4 * at, v * (1 + 6e-5 * at)) for at in (-600, 1000, 2600) for t, v in PICKS])
    flow, middle = flow_of(clean + unwanted, survey, picks), (x > 0) & (x < 1900)
    model = run(flow)
    assert flow.first.gathers.kind.startswith("supergathers")
    assert gain(unwanted[middle], model[middle]) > 10
    monkeypatch.setattr(apply, "BLOCK_SAMPLES", 50_000)
    np.testing.assert_array_equal(Runner(2).store(flow.result()).samples, model)


def test_dip_across_a_supergather_is_not_taken_for_multiples():
    survey = line(shots=24)
    clean = events(PRIMARIES[2:], survey.offset, 2.5e-4 * (survey.midpoint[:, 0] - 400))
    picks = np.array([(at, t + 2.5e-4 * (at - 400), v) for at in range(-600, 1500, 100) for t, v in PICKS])
    assert decibels(clean, model_of(clean, survey, picks, start_time=0.5, cut=0.04, max_curvature=0.4)) > 24


def test_a_3d_survey_is_binned_across_the_lines_too():
    survey = synth.swath(lines=1, cables=4, cable_spacing=100.0, shots=24, channels=32, samples=60).survey
    gathers = CmpGathers.of(survey, 60.0)
    assert np.array_equal(np.sort(np.concatenate(gathers.traces)), np.arange(len(survey)))
    assert gathers.binned and max(np.ptp(survey.midpoint[own], axis=0).max() for own in gathers.traces) <= 60


def test_modelled_surface_multiples_go():
    made = synth.layered(shots=1, channels=120, channel_spacing=20.0, samples=700, water_depth=450.0)
    flow, weight = (
        flow_of(made.data, made.survey, None),
        made.survey.times * (made.survey.times > made.survey.offset[:, None] / 1250),
    )
    assert decibels(made.data - made.answer, made.data - run(flow) - made.answer, weight) > 6


def test_a_section_is_refused_and_a_short_line_is_done_by_shots(caplog):
    with pytest.raises(DemultipleError, match="before stack"):
        flow_of(DATA, replace(gather(), receiver=gather().source))
    survey = line(shots=9, step=150.0, offsets=OFFSETS[:40])
    with caplog.at_level(logging.WARNING):
        flow_of(events(PRIMARIES + MULTIPLES, survey.offset), survey, fold=1, bin_size=25.0)
    assert "too few shots" in caplog.text
