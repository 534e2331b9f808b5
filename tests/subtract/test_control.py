"""Start and end times, protected zones, mutes and strengths: the samples that change are those that the user allows."""

import numpy as np
import pytest
from shot_gathers import INTERVAL, hyperbolas, line
from surveys import shallow, write

from demultiple_cli import api
from demultiple_cli.errors import ParameterError
from demultiple_cli.parameters.subtraction import SUBTRACTIONS
from demultiple_cli.subtract.zones import muted_samples
from demultiple_cli.survey.survey import Survey
from demultiple_cli.survey.varying import Varying, checked

SURVEY = line(3)
TIME, OFFSET = SURVEY.times, SURVEY.offset[:, None]
PRIMARIES, MULTIPLES = hyperbolas(SURVEY, (0.36, 0.63, 0.9), 2600), hyperbolas(SURVEY, (0.3, 0.5, 0.7, 0.95), 1500)
NOISE = 1e-3 * np.random.default_rng(0).standard_normal(PRIMARIES.shape)
DATA = (PRIMARIES + MULTIPLES + NOISE).astype(np.float32)
MODEL = 3 * MULTIPLES + np.roll(NOISE, 7, axis=1)  # never zero, so that only a zone can keep a sample still
METHODS = [entry.name for entry in SUBTRACTIONS]


def subtracted(data=DATA, model=MODEL, **options):
    return api.subtract(data, model, SURVEY.source, SURVEY.receiver, INTERVAL, water_depth=225, **options)


@pytest.mark.parametrize("method", METHODS)
def test_only_the_samples_that_are_left_open_change(method):
    start, top = 0.2 + OFFSET / 5000, 0.55 + 0.05 * SURVEY.shot[:, None]
    closed = (start >= TIME) | (TIME >= 1.1) | ((top <= TIME) & (top + 0.1 >= TIME))
    result = subtracted(
        method=method,
        start_time={"offset": [0, 5000], "time": [0.2, 1.2]},
        end_time=1.1,
        protect={"shot": [1, 3], "top": [0.55, 0.65], "base": [0.65, 0.75]},
    )
    np.testing.assert_array_equal(result[closed], DATA[closed])
    assert (result != DATA)[~closed].mean() > 0.5


@pytest.mark.parametrize("method", ["robust", "ls"])
def test_what_a_protected_zone_holds_does_not_enter_the_match(method):
    zone, inside = {"top": [0.45], "base": [0.6]}, (TIME >= 0.45) & (TIME <= 0.6)
    one, other = (subtracted(DATA + size * inside * MULTIPLES, method=method, protect=zone) for size in (0, -30))
    np.testing.assert_array_equal(one[:, ~inside], other[:, ~inside])
    late = TIME > 0.65
    assert np.sum((one - PRIMARIES - NOISE)[:, late] ** 2) < 0.03 * np.sum(MULTIPLES[:, late] ** 2)


@pytest.mark.parametrize("method", METHODS)
def test_muted_samples_stay_muted(method):
    muted = (0.35 + OFFSET / 3000 > TIME) | ((TIME > 0.8) & (TIME < 0.9) & (OFFSET < 200))
    assert not subtracted(DATA * ~muted, method=method)[muted].any()


def test_a_wave_that_crosses_zero_is_no_mute():
    row = np.array([[0, 3, 0, 0, -2, 0, 0, 0, 5, 0, 1]])
    assert np.flatnonzero(muted_samples(row)).tolist() == [0, 5, 6, 7]


def test_the_strength_is_the_share_that_goes_at_each_time_and_place():
    table = {"shot": [1, 1, 3, 3], "time": [0.4, 0.8, 0.4, 0.8], "strength": [0, 1, 0, 0.5]}
    share = np.interp(TIME, (0.4, 0.8), (0, 1)) * (1 - 0.25 * SURVEY.shot[:, None])
    whole, part = DATA - subtracted(), DATA - subtracted(strength=table)
    np.testing.assert_allclose(part, share * whole, atol=1e-5)


def test_a_horizon_over_an_area_is_plane_between_its_points():
    rng = np.random.default_rng(1)
    points = np.vstack([rng.uniform(0, 1000, (20, 2)), [[0, 0], [0, 1000], [1000, 0], [1000, 1000]]])
    places = rng.uniform(0, 1000, (50, 2))
    survey = Survey.from_positions(places + 30, places - 30, INTERVAL, 10)
    table = checked({"x": points[:, 0], "y": points[:, 1], "time": 1 + points @ [2e-4, -1e-4]}, "it")
    found = Varying.of(table, "time", survey, None, "it").of_each_trace()
    np.testing.assert_allclose(found, 1 + places @ [2e-4, -1e-4], atol=1e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"protect": {"top": [0.6], "base": [0.5]}}, "swap them"),
        ({"start_time": 0.8, "end_time": 0.5}, "not after the start"),
        ({"strength": {"time": [0, 1], "strength": [50, 100]}}, "give a share"),
        ({"end_time": {"offset": [0, 0], "time": [0.5, 0.6]}}, "same place"),
        ({"end_time": {"offset": [0, 100], "time": [0.5]}}, "different lengths"),
        ({"end_time": {"x": [1e6, 1.001e6], "time": [0.5, 0.6]}}, "same map"),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused(options, words):
    with pytest.raises(ParameterError, match=words):
        subtracted(**options)


@pytest.fixture
def files(tmp_path, write_segy):
    headers = {"source_x": SURVEY.source[:, 0], "receiver_x": SURVEY.receiver[:, 0], "record": SURVEY.shot + 101}
    write_segy(tmp_path / "in.sgy", DATA, **headers)
    write_segy(tmp_path / "model.sgy", MODEL, **headers)


def test_tables_in_files_are_obeyed_and_kept_in_the_estimates(files, demultiple, tmp_path, read_segy):
    (tmp_path / "end.csv").write_text("FFID,time (ms)\n101,800\n103,1000\n")
    (tmp_path / "zones.txt").write_text("top base\n0.25 0.35\n0.45 0.55\n")
    flags = "--end-time end.csv --protect zones.txt --strength 0.5 --write-estimates run.toml"
    first = read_segy(demultiple("subtract", "in.sgy", "model.sgy", *flags.split()).stdout).samples
    closed = (0.8 + 0.1 * SURVEY.shot[:, None] <= TIME) | (np.abs(np.abs(TIME - 0.4) - 0.1) <= 0.05)
    np.testing.assert_array_equal(first[closed], DATA[closed])
    assert np.sum((DATA - first) * MULTIPLES * ~closed) / np.sum(MULTIPLES**2 * ~closed) == pytest.approx(
        0.45, abs=0.06
    )
    again = demultiple("subtract", "in.sgy", "model.sgy", "--estimates", "run.toml")
    np.testing.assert_array_equal(read_segy(again.stdout).samples, first)


@pytest.mark.parametrize(
    ("text", "words"),
    [("0 0.5\n100 0.6\n", "heading"), ("offset time\n0 800\n", "ms"), ("depth time\n10 0.5\n", "cannot use")],
)
def test_an_unclear_table_is_refused_in_one_line(files, demultiple, tmp_path, text, words):
    (tmp_path / "t.txt").write_text(text)
    done = demultiple("subtract", "in.sgy", "model.sgy", "--start-time", "t.txt", "-q", "-o", "out.sgy")
    assert done.returncode and done.stderr.count("\n") == 1 and "t.txt" in done.stderr and words in done.stderr


@pytest.mark.parametrize(
    "words", ["auto", "rmwd --emit primaries", "radon --velocity 1900 --uncorrected --emit primaries"]
)
def test_every_command_that_subtracts_obeys(words, demultiple, tmp_path, write_segy, read_segy):
    made = shallow(shots=8)
    data, inside = made.data.astype(np.float32), (made.survey.times >= 0.4) & (made.survey.times <= 0.5)
    data[:, :12] = 0
    write(write_segy, tmp_path / "in.sgy", made, data)
    (tmp_path / "zone.txt").write_text("top base\n0.4 0.5\n")
    whole, half = (
        data
        - read_segy(demultiple(*words.split(), "in.sgy", "--protect", "zone.txt", "--strength", share).stdout).samples
        for share in (1, 0.5)
    )
    assert whole.any() and not whole[:, inside].any() and not whole[:, :12].any()
    np.testing.assert_allclose(half, whole / 2, atol=1e-5 * np.abs(data).max())
