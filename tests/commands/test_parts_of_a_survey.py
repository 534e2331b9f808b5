"""--select takes some traces, and {} in -o gives each input an output."""

from dataclasses import replace

import numpy as np
import pytest
import segy_bytes
from surveys import begun, deep, relative, shallow, write

from demultiple_cli import api, synth
from demultiple_cli.methods.flow import flow_of


def arrays(made):
    return made.data, made.survey.source, made.survey.receiver, made.survey.interval


def long_line(shots=110):
    return shallow(shots=shots, channels=12, samples=160, dip=0.5, multiples="all")


@pytest.mark.parametrize("function", [api.auto, api.rmwd, api.srme])
def test_selected_shots_are_those_of_the_whole_run(function):
    made = long_line()
    wanted = (made.survey.shot >= 50) & (made.survey.shot < 54)
    whole, estimates = function(*arrays(made), return_estimates=True)
    assert relative(function(*arrays(made), select=wanted, estimates=estimates), whole[wanted]) < 2e-3
    # Without the line's estimates, the water and the filters are fitted around the selection: as well, but not alike.
    truth = (made.answer if function is api.auto else made.data - made.answer)[wanted]
    assert relative(function(*arrays(made), select=wanted), truth) < 1.12 * relative(whole[wanted], truth)


def test_the_work_follows_the_selection_and_not_the_line():
    def traces_worked_on(shots):
        made = long_line(shots)
        run, inputs = begun(made)
        run = replace(run, wanted=np.flatnonzero(made.survey.shot == shots // 2))
        return max(stage.shape[0] for stage in flow_of("auto", run, inputs, {}).plan()[0].stages)

    assert traces_worked_on(300) == traces_worked_on(150)


@pytest.mark.parametrize(
    ("flags", "records", "channels"),
    [
        ("shot=2:3", [2, 3], range(1, 5)),
        ("shot=2:6:2", [2, 4, 6], range(1, 5)),
        ("shot=5:", [5, 6], range(1, 5)),
        ("shot=1 shot=4", [1, 4], range(1, 5)),
        ("shot=3 receiver=2:3", [3], [2, 3]),
    ],
)
def test_ranges_include_both_ends_and_keys_combine(demultiple, tmp_path, write_segy, flags, records, channels):
    shots = write(write_segy, tmp_path / "shots.sgy", shallow(shots=6, channels=4))
    part = segy_bytes.read(demultiple("convert", shots, *(f"--select={one}" for one in flags.split())).stdout)
    whole = segy_bytes.read(shots)
    kept = np.isin(whole.field("record"), records) & np.isin(whole.field("channel"), channels)
    assert np.array_equal(part.samples, whole.samples[kept]) and np.array_equal(part.headers, whole.headers[kept])


@pytest.mark.parametrize(
    ("text", "words"), [("shot=70:80", "run from 1 to 2"), ("shoot=1", "shot"), ("shot=3:1", "3:1")]
)
def test_a_selection_of_nothing_is_refused(demultiple, tmp_path, write_segy, text, words):
    done = demultiple("mwd", write(write_segy, tmp_path / "shots.sgy", shallow(shots=2)), "--select", text)
    assert done.returncode == 2 and words in done.stderr


@pytest.mark.parametrize("call", ["radon --velocity 1800", "mwd --emit pairs", "obc4c", "subtract model.sgy"])
def test_every_kind_of_command_selects(demultiple, tmp_path, write_segy, call):
    made = synth.cable(shots=161, samples=200) if call == "obc4c" else deep(shots=5)
    write(write_segy, tmp_path / "in.sgy", made)
    write(write_segy, tmp_path / "model.sgy", made, made.data - made.answer)
    command, *flags = call.split()
    whole, part = (
        segy_bytes.read(demultiple(command, "in.sgy", *flags, *more).stdout) for more in ([], ["--select", "shot=2:3"])
    )
    kept = np.isin(whole.field("record"), [2, 3])
    assert relative(part.samples, whole.samples[kept]) < 1e-4


@pytest.fixture
def two_files(tmp_path):
    """One line in two files with their own text headers, and both in one."""
    made = shallow(shots=12)
    write(segy_bytes.write, tmp_path / "all.sgy", made)
    raw = (tmp_path / "all.sgy").read_bytes()
    middle = 3600 + (len(raw) - 3600) // 12 * 5
    (tmp_path / "tapes").mkdir()
    for name, traces in (("north", raw[3600:middle]), ("south.v2", raw[middle:])):
        (tmp_path / f"tapes/{name}.sgy").write_bytes(f"C 1 {name}".ljust(80).encode("cp037") + raw[80:3600] + traces)
    return "tapes/north.sgy", "tapes/south.v2.sgy"


@pytest.mark.parametrize("call", ["auto", "rmwd", "srme --emit pairs", "radon --velocity 1800", "convert"])
def test_each_input_gets_its_part_of_the_joint_result(demultiple, tmp_path, two_files, call):
    assert demultiple(*call.split(), *two_files, "-o", "{}_clean.sgy").returncode == 0
    parts = [segy_bytes.read(tmp_path / f"{name}_clean.sgy") for name in ("north", "south.v2")]
    whole = segy_bytes.read(demultiple(*call.split(), "all.sgy").stdout)
    assert relative(np.vstack([part.samples for part in parts]), whole.samples) < 1e-5
    assert [part.head[4:80].decode("cp037").strip() for part in parts] == ["north", "south.v2"]
    assert demultiple("convert", "south.v2_clean.sgy", "--strict").returncode == 0  # its seal is its own


@pytest.mark.parametrize("emit", ["model", "pairs"])
def test_a_survey_in_several_files_is_subtracted_as_one(demultiple, tmp_path, two_files, emit):
    demultiple("mwd", *two_files, "--emit", emit, "-o", "{}_m.sgy")
    inputs = [*two_files, "{}_m.sgy"] if emit == "model" else ["north_m.sgy", "south.v2_m.sgy"]
    assert demultiple("subtract", *inputs, "-o", "{}_clean.sgy").returncode == 0
    parts = [segy_bytes.read(path).samples for path in sorted(tmp_path.glob("*_clean.sgy"))]
    whole = segy_bytes.read(demultiple("mwd", "all.sgy", "--emit", "primaries").stdout).samples
    assert len(parts) == 2 and relative(np.vstack(parts), whole) < 1e-4


def test_only_inputs_with_selected_traces_get_an_output(demultiple, tmp_path, two_files):
    demultiple("mwd", *two_files, "--select", "line=2", "-o", "{}_model.sgy")
    assert [path.name for path in tmp_path.glob("*_model.sgy")] == ["south.v2_model.sgy"]


@pytest.mark.parametrize(
    ("inputs", "output", "words"),
    [
        (["-"], "{}_clean.sgy", "standard input has none"),
        (["tapes/north.sgy"], "tapes/{}.sgy", "name of another or of an input"),
        (["tapes/north.sgy", "north.sgy"], "{}_clean.sgy", "name of another or of an input"),
    ],
)
def test_outputs_that_would_collide_are_refused(demultiple, tmp_path, two_files, inputs, output, words):
    (tmp_path / "north.sgy").write_bytes((tmp_path / two_files[1]).read_bytes())
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.sgy")}
    done = demultiple("convert", *inputs, "-o", output, stdin=tmp_path / "all.sgy")
    assert done.returncode == 2 and words in done.stderr
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.sgy")} == before
