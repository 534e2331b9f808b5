"""Estimates repeat a run, obey an edit, and hold only for the data that they were fitted to."""

import re
import tomllib
from functools import cache

import numpy as np
import pytest
import rough_earth
from surveys import attenuation, bedded, deep, relative, shallow, write

from demultiple_cli import api, synth
from demultiple_cli.estimates.catalogue import require_allowed
from demultiple_cli.estimates.entries import Section


def arrays(made):
    return made.data, made.survey.source, made.survey.receiver, made.survey.interval


def on_land():
    made = synth.land(lines=1, shots=20, channels=40, channel_spacing=12.5)
    delays = {f"{end}_delays": -made.fields[f"{end}_static"] for end in ("source", "receiver")}
    return api.auto, arrays(made), {"velocity": 2000}, delays


def on_the_seabed():
    made = synth.cable(shots=161, samples=250)
    return api.auto, arrays(made), {}, {"codes": made.fields["kind"]}


def subtraction():
    data, *places = arrays(made := shallow(shots=8))
    return api.subtract, (data, 0.5 * np.roll(data - made.answer, 1, 1), *places), {"method": "ls"}, {}


# The function, its arrays, the keywords that the estimates stand in for, and those that describe the input
CALLS = {
    "raw shallow line": lambda: (api.auto, arrays(bedded("all", water_depth=100.0, samples=260)), {}, {}),
    "closed loop": lambda: (api.srme, arrays(rough_earth.towed()), {"source": "line"}, {}),
    "rough seabed": lambda: (api.rmwd, arrays(rough_earth.towed(100.0, 220, 2)), {"source": "line"}, {}),
    "swath": lambda: (api.auto, arrays(synth.swath(lines=2, shots=8, channels=12, samples=160)), {}, {}),
    "section": lambda: (api.mwd, arrays(synth.section(shots=60, samples=250)), {}, {}),
    "radon": lambda: (api.radon, arrays(synth.layered(shots=1, samples=300)), {"velocity": 1800}, {}),
    "land": on_land,
    "seabed": on_the_seabed,
    "subtraction": subtraction,
}


@pytest.fixture
def fits(monkeypatch):
    """The entries that have been fitted since it was last cleared."""
    names, settle = [], Section.settle

    def watched(self, name, fit, *others, **keywords):
        def noted():
            names.extend([f"{self.name}.{name}"] * bool(self.name))  # a section without a name is a trial's
            return fit()

        return settle(self, name, noted, *others, **keywords)

    monkeypatch.setattr(Section, "settle", watched)
    return names


@pytest.mark.parametrize("kind", CALLS)
def test_a_whole_file_repeats_the_run_and_fits_nothing(kind, tmp_path, fits):
    function, given, keywords, inputs = CALLS[kind]()
    first, found = function(*given, **keywords, **inputs, write_estimates=tmp_path / "e.toml", return_estimates=True)
    assert fits
    fits.clear()
    assert np.array_equal(function(*given, **inputs, estimates=tmp_path / "e.toml"), first)
    assert not fits
    for key, value in found.items():  # so that a user can type back whatever a run wrote
        require_allowed(key, value, "the estimates")


@cache
def _fitted():
    return api.rmwd(*arrays(shallow(shots=12, dip=0.0)), return_estimates=True)


@pytest.fixture
def line(tmp_path):
    """A line's arrays, their model, and its estimates as read from a file."""
    model, estimates = _fitted()
    estimates.write(tmp_path / "e.toml")
    return arrays(shallow(shots=12, dip=0.0)), model, api.Estimates.read(tmp_path / "e.toml")


def test_a_deleted_entry_is_fitted_again_and_no_other(line, fits):
    given, model, estimates = line
    del estimates["water.reflectivity"]
    fits.clear()
    again, found = api.rmwd(*given, estimates=estimates, return_estimates=True)
    assert fits == ["water.reflectivity"] and relative(again, model) < 0.02
    assert found["water.reflectivity"] == pytest.approx(_fitted()[1]["water.reflectivity"], rel=0.02)


def test_an_edited_entry_is_obeyed(line, tmp_path):
    given, model, estimates = line
    half, text = estimates["water.reflectivity"] / 2, (tmp_path / "e.toml").read_text()
    text = re.sub(r"(?m)^(reflectivity = \{ value = )[\d.]+", rf"\g<1>{half}", text)
    (tmp_path / "e.toml").write_text(text)
    weaker, found = api.rmwd(*given, estimates=tmp_path / "e.toml", return_estimates=True)
    assert np.linalg.norm(weaker) / np.linalg.norm(model) == pytest.approx(0.5, abs=0.06)
    assert (found["water.reflectivity"], found.entry("water.reflectivity").origin) == (half, "given")
    assert found.entry("water.water_depth").origin == "fitted"


def test_a_keyword_overrides_an_entry(line):
    given, _, estimates = line
    found = api.rmwd(*given, estimates=estimates, water_depth=120, return_estimates=True)[1]
    assert found["water.water_depth"] == 120 and found["water.reflectivity"] == estimates["water.reflectivity"]


def test_a_gate_is_recorded_with_its_measure_and_limit_and_can_be_overruled():
    made = shallow(shots=12, dip=0.0)
    entry = api.auto(*arrays(made), subtract="direct", return_estimates=True)[1].entry("survey.methods")
    assert entry.value == ["rmwd", "srme"] and entry.limit["near_angle"] == 20
    assert entry.measure["near_angle"] == pytest.approx(np.degrees(np.arctan(made.survey.offset.min() / 200)), abs=1)
    overruled = api.Estimates({"survey.methods": ["rmwd"]})
    assert api.auto(*arrays(made), estimates=overruled, return_fit=True)[1].methods == ("rmwd",)


def test_a_trace_that_the_user_names_is_mended():
    made = shallow(shots=12, dip=0.0)
    data, trace = made.data.copy(), 5 * 32 + 2
    data[trace] *= -1
    models = [
        api.rmwd(data, *arrays(made)[1:], estimates=api.Estimates({"conditioning.reversed": rows}))
        for rows in ([[6, 3]], [])
    ]
    mended, spoilt = (relative(np.delete(one, trace, 0), np.delete(_fitted()[0], trace, 0)) for one in models)
    assert mended < 0.1 * spoilt


def test_another_surveys_estimates_are_refused(line):
    with pytest.raises(api.DemultipleError, match="is from another survey"):
        api.rmwd(*arrays(shallow(shots=12, water_depth=140.0, seed=3)), estimates=line[2])


def test_without_their_input_table_they_give_another_line_only_what_holds_anywhere(line, tmp_path):
    text = re.sub(r"(?s)\[input\].*?\n\n", "", (tmp_path / "e.toml").read_text())
    (tmp_path / "e.toml").write_text(text)
    other = shallow(shots=12, water_depth=140.0, seed=3)
    model, found = api.rmwd(*arrays(other), estimates=tmp_path / "e.toml", return_estimates=True)
    assert found["water.water_depth"] == pytest.approx(140, abs=4) and attenuation(other, model) > 20


def test_estimates_from_a_few_shots_serve_the_line(caplog):
    made = shallow(dip=3.0)
    few = api.rmwd(*(one[made.survey.shot < 9] for one in arrays(made)[:3]), 0.004, return_estimates=True)[1]
    model = api.rmwd(*arrays(made), estimates=few)
    assert "are fitted again" in caplog.text
    assert attenuation(made, model) > attenuation(made, api.rmwd(*arrays(made))) - 1


def test_the_file_is_the_processing_record(demultiple, tmp_path, write_segy):
    made = deep(shots=12)
    data = made.data.copy()
    data[4 * 32 + 6, 150] = 1e3 * np.abs(data).max()
    write(write_segy, tmp_path / "my shots.sgy", made, data, record=made.survey.shot + 101)
    demultiple("srme", "my shots.sgy", "--iterations", 1, "--write-estimates", "e.toml")
    record = tomllib.loads((tmp_path / "e.toml").read_text())
    assert record["format"] == 1 and record["run"]["inputs"] == ["my shots.sgy"]
    assert record["run"]["version"] in demultiple("--version").stdout.decode()
    assert record["run"]["command"] == "demultiple srme 'my shots.sgy' --iterations 1 --write-estimates e.toml"
    assert record["conditioning"]["bursts"]["value"] == [[105, 7, 135]]
    assert record["srme"]["iterations"] == {"value": 1, "origin": "given"}


def test_a_repeated_run_repeats_its_doubts(demultiple, tmp_path, write_segy):
    made = shallow(shots=10)
    write(write_segy, tmp_path / "answer.sgy", made, made.answer)
    assert demultiple("mwd", "answer.sgy", "--write-estimates", "e.toml").returncode == 0
    assert "--strict refuses" in demultiple("mwd", "answer.sgy", "--estimates", "e.toml", "--strict").stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[water]\nwater_depth = 90", "no line format = 1"),
        ("format = 2", "has format 2"),
        ("format = 1\nwater_depth = 90", "under its section"),
        ("format = 1\n[water]\nwater_dept = 90", "did you mean water.water_depth"),
        ("format = 1\n[water]\nwater_depth = -90", "cannot be -90"),
        ("format = 1\n[water]\nwater_depth = 1979-05-27", "cannot be this"),
        ("format = 1\n[water]\nwater_depth = 9 0", "not valid TOML"),
        ("format = 1\n[conditioning]\nreversed = [[77, 1]]", "record 77, channel 1"),
        ('format = 1\n[mwd]\nnoise = { file = "gone.npz", array = "0", shape = [1] }', "keep the two files together"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, text, words):
    (tmp_path / "e.toml").write_text(text)
    with pytest.raises(api.DemultipleError, match=words):
        api.mwd(*arrays(shallow(shots=2)), estimates=tmp_path / "e.toml")


def test_arrays_from_another_run_are_refused(line, tmp_path):
    api.mwd(*arrays(deep(shots=2)), write_estimates=tmp_path / "other.toml")
    (tmp_path / "other.toml.npz").replace(tmp_path / "e.toml.npz")
    with pytest.raises(api.DemultipleError, match="from another run"):
        api.Estimates.read(tmp_path / "e.toml")
