"""The 3D sum and scme."""

import pickle
from dataclasses import replace

import claims
import numpy as np
import pytest
from surveys import attenuation, first_sum, flow, planned, predict, relative, run

from demultiple_cli.blocks.checkpoint import Checkpoint
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.earth.statics import Statics
from demultiple_cli.methods.srme import flow as flow_of_srme
from demultiple_cli.parameters.kinds import Table
from demultiple_cli.synth import land
from demultiple_cli.traces import InMemory
from demultiple_cli.views import Delayed
from demultiple_cli.wavefield.neighbours import Likeness, Neighbours, geometry_of

TINY = {"lines": 2, "cables": 2, "shots": 10, "channels": 12, "samples": 150}


def test_3d_beats_2d_under_cross_line_dip():
    areal, along_lines = claims.three_dimensions()
    assert areal > max(along_lines + 4, 12)


def test_selective_input_beats_regular_when_the_tide_differs():
    selective, regular = claims.selective_input()
    assert selective > regular + 1


def test_the_time_variant_aperture_beats_a_small_and_a_large_one():
    time_variant, small, large = claims.time_variant_aperture()
    assert time_variant > max(small, large) + 0.5


@pytest.mark.parametrize(("smoothing", "lead"), [(0.0, 1.5), (30.0, 1.3)])
def test_scme_beats_srme_under_weathering_even_with_smoothed_statics(smoothing, lead):
    """Smoothing drops the short waves of the weathering, whose delays then stay in scme's sum as they do in srme's."""
    scme, srme = claims.statics(smoothing)
    assert scme > max(srme + lead, 12.9)


def test_rmwd_cleans_a_swath_with_a_seabed_from_a_table():
    made = claims.swath(lines=1, shots=24, cross_dip=4.0, samples=160)
    rows = np.column_stack([made.survey.receiver, made.survey.receiver_water])[::11]
    assert attenuation(made, predict("rmwd", made, water_depth=Table("seabed.xyz", rows))) > 12


def test_the_search_finds_what_looking_at_every_trace_finds():
    survey, likeness = claims.swath(**TINY).survey, Likeness(azimuth=0.1)
    every = np.arange(len(survey))
    wanted = geometry_of(survey, every) + np.random.default_rng(0).uniform(-15, 15, (len(survey), 4))
    distance = np.linalg.norm(
        likeness.features(wanted)[:, None] - likeness.features(geometry_of(survey, every)), axis=2
    )
    found = Neighbours(survey, every, every >= 0, likeness, 55.0).find(wanted)
    assert distance[every, found] == pytest.approx(distance.min(1))


def test_kept_searches_change_nothing_and_are_not_repeated(monkeypatch):
    (total, term), searched, find = first_sum(flow("srme", claims.swath(**TINY), aperture=100.0)), [], Neighbours.find
    monkeypatch.setattr(Neighbours, "find", lambda *given: (searched.append(1), find(*given))[1])
    stage = total.product(*term)
    first, count = stage.compute(stage.blocks[0]), len(searched)
    assert np.array_equal(stage.compute(stage.blocks[0]), first) and len(searched) == count > 0


def test_a_worker_s_copy_of_a_stage_gives_the_same_samples(tmp_path):
    total, term = first_sum(srme := flow("srme", claims.swath(**TINY), aperture=100.0))
    with Checkpoint(tmp_path, dict) as checkpoint:
        stage = total.prepared(srme.first.setup.data, Runner(checkpoint=checkpoint)).product(*term)
        assert np.array_equal(
            pickle.loads(pickle.dumps(stage.compute))(stage.blocks[0]), stage.compute(stage.blocks[0])
        )


def test_contributions_cover_an_area_and_add_up():
    (total, term), trace = first_sum(flow("srme", claims.swath(**TINY), iterations=1)), np.array([100])
    points, terms = total.contributions(100, *term[1:])
    assert np.ptp(points, axis=0).min() > 400
    assert relative(terms.sum(0)[20:-8], total.product(*term).compute(trace)[0, 20:-8]) < 0.01


@pytest.mark.parametrize("velocity", [{}, {"velocity": Table("picks", np.array([(0.5, 1500), (1.3, 2200)]))}])
def test_deep_water_shortens_the_transforms_but_not_the_model(monkeypatch, velocity):
    made = claims.swath(**TINY | {"samples": 340, "water_depth": 400.0})
    short, whole = (flow("srme", made, iterations=1, aperture=150.0, **velocity) for _ in range(2))
    size = first_sum(short)[0].sampling.fourier.size
    monkeypatch.setattr(flow_of_srme, "ONSET_MARGIN", np.inf)
    assert size < 0.7 * first_sum(whole)[0].sampling.fourier.size
    assert relative(run(short), run(whole)) < 0.04  # twice what wraps round, after the damping


def test_blocks_threads_and_reading_piecemeal_change_only_the_rounding():
    made, settings = claims.swath(**TINY), {"iterations": 1, "aperture": 100.0}
    assert len(planned(flow("srme", made, budget=1, **settings))[-1].blocks) > 2
    assert relative(predict("srme", made, jobs=2, budget=1, **settings), predict("srme", made, **settings)) < 1e-4


def test_data_at_the_datum_give_the_same_multiples_and_missing_statics_are_said(caplog):
    made = land(lines=1, shots=20, channels=20)
    statics, every = Statics(-made.fields["source_static"], -made.fields["receiver_static"]), np.arange(400)
    settings, shift = (
        {"velocity": 2000, "iterations": 1},
        (statics.source + statics.receiver) / 0.004,
    )
    at_datum = {"data": Delayed(InMemory(made.data), -shift).read(every), **settings}
    from_datum = Delayed(
        InMemory(predict("scme", made, statics=replace(statics, applied=True), **at_datum)), shift
    ).read(every)
    assert relative(from_datum, predict("scme", made, statics=statics, **settings)) < 0.1
    flow("scme", made, statics=Statics(0 * shift, 0 * shift), **at_datum)
    assert "no statics in bytes 99-102" in caplog.text
