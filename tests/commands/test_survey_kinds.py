"""How auto tells land from sea, and --survey."""

import numpy as np
import pytest
from surveys import deep, write

from demultiple_cli import synth

NO_DEPTHS = {"source_water": 0, "receiver_water": 0}
NO_STATICS = {"source_static": 0, "receiver_static": 0, "receiver_elevation": 0, "source_elevation": 0}


def land():
    return synth.land(lines=1, shots=20, channels=40, channel_spacing=12.5)


def methods(done):
    (pipeline,) = (line for line in done.stderr.splitlines() if line.startswith("  demultiple"))
    return [step.split()[1] for step in pipeline.split("|")]


@pytest.mark.parametrize("cable", [0.0, 0.003])
def test_a_streamer_with_tidal_statics_is_marine(demultiple, tmp_path, write_segy, cable):
    made = deep(shots=10)
    tide, sag = 0.002 * np.sin(made.survey.shot / 3), cable * made.survey.offset / made.survey.offset.max()
    shots = write(write_segy, tmp_path / "shots.sgy", made, **NO_DEPTHS, source_static=tide, receiver_static=tide + sag)
    assert "srme" in methods(demultiple("auto", shots, "--dry-run"))


def test_a_one_sided_spread_whose_statics_follow_the_ground_is_land(demultiple, tmp_path, write_segy):
    made = deep(shots=10)
    statics = {f"{end}_static": 0.01 * np.sin(getattr(made.survey, end)[:, 0] / 40) for end in ("source", "receiver")}
    shots = write(write_segy, tmp_path / "shots.sgy", made, **NO_DEPTHS, **statics)
    assert methods(demultiple("auto", shots, "--dry-run")) == ["scme"]
    assert "srme" in methods(demultiple("auto", shots, "--survey", "towed", "--dry-run"))


def test_land_without_statics_is_doubted_until_the_user_says(demultiple, tmp_path, write_segy):
    shots = write(write_segy, tmp_path / "shots.sgy", land(), **NO_STATICS)
    guessed = demultiple("auto", shots, "--strict", "-o", "out.sgy")
    assert guessed.returncode == 1 and "give --survey land" in guessed.stderr
    stated = demultiple("auto", shots, "--survey", "land")
    assert methods(stated) == ["scme"]
    printed = demultiple(*stated.stderr.split("equals:\n")[1].splitlines()[0].split()[1:])
    assert printed.stdout[3600:] == stated.stdout[3600:]


def test_a_section_is_taken_trace_by_trace(demultiple, tmp_path, write_segy):
    shots = write(write_segy, tmp_path / "shots.sgy", deep(shots=10))
    assert "geometry trace" in demultiple("auto", shots, "--survey", "section", "--dry-run").stderr
