"""A water bottom that changes from place to place is fitted, written as a table and read back."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from surveys import attenuation, decibels, predict, relative, ricker, scored, shallow, write

from demultiple_cli import api, synth
from demultiple_cli.earth.map import Map
from demultiple_cli.parameters.kinds import Table
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import InMemory

SOFT, HARD = 0.2, 0.45
SIZES = {"samples": 200, "frequency": 25.0, "dip": 0.0, "water_depth": 70.0, "near_offset": 50.0}
SURVEYS = {
    "2d": lambda r: synth.shallow(shots=60, channels=20, reflectivity=r, **SIZES),
    "gather": lambda r: synth.shallow(shots=12, shot_spacing=300.0, channels=32, reflectivity=r, **SIZES),
    "3d": lambda r: synth.swath(lines=1, cables=2, shots=72, channels=12, cross_dip=0.0, reflectivity=r, **SIZES),
    "trace": lambda r: synth.section(shots=160, samples=300, reflectivity=r),
}


@cache
def mud_then_gravel(geometry):
    """Two modelled surveys, joined at x = 0; and a weight that leaves out the joint."""
    soft, hard = (SURVEYS[geometry](r) for r in (SOFT, HARD))
    x = soft.survey.midpoint[:, :1]
    data, answer = (np.where(x < 0, getattr(soft, name), getattr(hard, name)) for name in ("data", "answer"))
    made = replace(soft, data_traces=InMemory(data), answer_traces=InMemory(answer))
    return made, scored(made.survey) * (np.abs(x) > 0.25 * np.ptp(x))


@pytest.mark.parametrize("geometry", SURVEYS)
def test_the_reflectivity_is_found_on_both_sides(geometry):
    made, weight = mud_then_gravel(geometry)
    survey, depth = made.survey, np.column_stack([made.survey.source[:, 0], made.survey.source_water])
    model, fit = api.rmwd(made.data, survey.source, survey.receiver, 0.004, water_depth=depth, return_fit=True)
    far, x = weight.any(1), survey.midpoint[:, 0]
    assert np.median(fit.reflectivity[far & (x < 0)]) == pytest.approx(SOFT, abs=0.04)
    assert np.median(fit.reflectivity[far & (x > 0)]) == pytest.approx(HARD, abs=0.04)
    one_value = predict("rmwd", made, reflectivity=(SOFT + HARD) / 2)
    assert attenuation(made, model, weight) > attenuation(made, one_value, weight) + 4


def test_an_even_bottom_keeps_one_reflectivity():
    made = SURVEYS["2d"](HARD)
    _, fit = api.rmwd(made.data, made.survey.source, made.survey.receiver, 0.004, return_fit=True)
    assert np.ptp(fit.reflectivity) == 0


def test_a_depth_error_that_changes_along_the_line_is_corrected():
    made = SURVEYS["2d"](HARD)
    wrong = {f"{end}_water": 70 + getattr(made.survey, end)[:, 0] / 300 for end in ("source", "receiver")}
    fitted = predict("rmwd", made, survey=replace(made.survey, **wrong))
    obeyed = predict("rmwd", made, water_depth=Table("wrong", np.array([(-1500.0, 65.0), (1500.0, 75.0)])))
    between_stations = scored(made.survey) * (np.abs(made.survey.midpoint[:, :1]) < 400)
    assert attenuation(made, fitted, between_stations) > attenuation(made, obeyed, between_stations) + 8


@pytest.mark.parametrize("geometry", ["2d", "trace"])
def test_the_table_gives_the_model_again(geometry, demultiple, write_segy, read_segy, tmp_path):
    made, table = mud_then_gravel(geometry)[0], tmp_path / "bottom.csv"
    path = write(write_segy, tmp_path / "line.sgy", made)
    demultiple("rmwd", path, "--write-water-bottom", table, "-o", tmp_path / "fitted.sgy")
    flags = [word for flag in ("--water-depth", "--reflectivity", "--seabed-velocity") for word in (flag, table)]
    demultiple("rmwd", path, *flags, "-o", tmp_path / "given.sgy")
    assert relative(*(read_segy(tmp_path / name).samples for name in ("given.sgy", "fitted.sgy"))) < 0.05


def test_a_table_of_reflectivity_is_obeyed():
    made = shallow(shots=20, channels=16)
    call = made.data, made.survey.source, made.survey.receiver, 0.004
    _, fit = api.rmwd(*call, reflectivity=[(-1000, 0.0), (1000, 0.4)], return_fit=True)
    assert fit.reflectivity == pytest.approx(0.2 + made.survey.midpoint[:, 0] / 5000, abs=0.002)
    with pytest.raises(api.DemultipleError, match=r"reflectivity of 40 in row 2: give -0\.99 to 0\.99"):
        api.rmwd(*call, reflectivity=[(-1000, 0.0), (1000, 40)])


def test_a_section_without_positions_takes_and_gives_no_table(demultiple, write_segy, tmp_path):
    path = write_segy(tmp_path / "bare.sgy", SURVEYS["trace"](SOFT).data)
    (tmp_path / "depths.txt").write_text("-500 80\n500 100\n")
    for flags in (("--water-depth", "depths.txt"), ("--write-water-bottom", "bottom.csv")):
        done = demultiple("rmwd", path, "--geometry", "trace", *flags, "-o", "model.sgy")
        assert done.returncode == 1 and "no positions in bytes 73-88" in done.stderr
    assert not (tmp_path / "bottom.csv").exists()


@pytest.mark.parametrize("seed", range(4))
def test_maps_add_whatever_their_grids(seed):
    random = np.random.default_rng(seed)
    planes = [
        Map.level(3.0),
        Map.profile(np.array([0.0, 100.0]), random.normal(size=2)),
        Map(np.add.outer(np.arange(11) * random.normal(), np.arange(11) * random.normal()), step=10.0),
    ]
    points = random.uniform(0, 95, (50, 2))
    for first in planes:
        for second in planes:
            assert (first + second)(points) == pytest.approx(first(points) + second(points), abs=1e-6)


@pytest.mark.parametrize("degrees", [4.0, -7.0])
def test_a_section_follows_the_dip(degrees):
    """In a wedge of water, the event of n bounces is at 2 d sin(n a) / v, with d the distance from the edge."""
    x, dip, order = 5.0 * np.arange(-80, 80), np.radians(degrees), np.arange(1, 9)[:, None, None]
    times = 2 * (80 / np.sin(dip) + x[:, None]) * np.sin(order * dip) / 1500
    events = -((-0.4) ** order) * ricker(0.002 * np.arange(300) - times, 40.0)
    data, survey = events.sum(0).astype(np.float32), Survey.from_positions(x, x, 0.002, 300)

    def removed(x_given, **given):
        model = api.rmwd(data, x_given, x_given, 0.002, **given)
        return decibels(data - events[0], data - events[0] - model, survey.times * (np.abs(x) < 250)[:, None])

    assert removed(x, water_depth=np.column_stack([x, 80 + x * np.sin(dip)]), reflectivity=0.4) > 35
    assert removed(x) > removed(0 * x) + 8  # without positions, the rays are vertical
