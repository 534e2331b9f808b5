"""qc's verdicts on good and bad runs, with no answer given."""

import json

import cmp_gathers
import numpy as np
import pytest
from cmp_gathers import MULTIPLES, PICKS, PRIMARIES, TIME, events
from surveys import shallow, write

from demultiple_cli.navigation.profiles import velocity_field
from demultiple_cli.qc.review import review, with_planted_reflections
from demultiple_cli.segy.file import open_segy
from demultiple_cli.traces import InMemory

SURVEY = cmp_gathers.line(shots=4, offsets=cmp_gathers.OFFSETS)
CLEAN, UNWANTED = events(PRIMARIES, SURVEY.offset), events(MULTIPLES, SURVEY.offset)
DATA, GOOD = CLEAN + UNWANTED, CLEAN + 0.1 * UNWANTED
LATE = events(PRIMARIES[3:], SURVEY.offset)


def judged(after, before=DATA, **keywords):
    return review(InMemory(before), InMemory(after), SURVEY, records=SURVEY.shot + 101, **keywords)


@pytest.mark.parametrize(
    ("after", "verdict", "words"),
    [
        (GOOD, "pass", "no figure"),
        (DATA, "doubt", "nothing was removed"),
        (0 * DATA, "fail", "too little is left"),
        (UNWANTED, "fail", "they changed"),
        (0.85 * GOOD, "fail", "they changed"),
        (GOOD - 0.7 * LATE, "fail", "picked primaries"),
        (DATA + UNWANTED, "fail", "added energy"),
        (GOOD * (SURVEY.shot != 2)[:, None], "fail", "shot 103"),
    ],
    ids=["good", "unchanged", "emptied", "swapped", "scaled", "deep primaries", "wrong sign", "one shot"],
)
def test_verdicts(after, verdict, words):
    found = judged(after).overall
    assert found.verdict == verdict and words in found.reason


def test_a_spike_hides_neither_a_good_run_nor_a_bad_one():
    spike = np.zeros_like(DATA)
    spike[60, 150] = 1e4
    assert judged(GOOD + spike, DATA + spike).overall.verdict == "pass"
    assert judged(0.8 * GOOD + spike, DATA + spike).overall.verdict == "fail"


@pytest.mark.parametrize(("depth", "verdict"), [(378, "pass"), (300, "fail")])
def test_the_runs_depth_is_checked_against_the_data(depth, verdict):
    found = judged(GOOD, notes={"water_depth": depth, "bottom_from": "level"})
    assert found.verdicts["run_water_depth_m"].verdict == found.overall.verdict == verdict
    assert found.figures["water_depth_m"] == pytest.approx(375, abs=5)


@pytest.mark.parametrize(("kept", "verdict"), [(1.0, "pass"), (0.7, "fail")])
def test_planted_reflections_show_what_a_run_does_to_primaries(kept, verdict):
    planted = with_planted_reflections(InMemory(DATA), SURVEY).read(np.arange(len(DATA)))
    assert not (planted - DATA)[:, TIME < 0.98].any()
    found = judged(GOOD, planted=InMemory(GOOD + kept * (planted - DATA)))
    assert found.figures["planted_kept"] == pytest.approx(kept, abs=0.01) and found.overall.verdict == verdict


def test_the_written_velocities_are_the_primaries_and_can_be_read_back(tmp_path, write_segy):
    judged(GOOD).write_velocity(tmp_path / "v.txt")
    write_segy(tmp_path / "in.sgy", DATA, source_x=SURVEY.source[:, 0], receiver_x=SURVEY.receiver[:, 0])
    field = velocity_field(tmp_path / "v.txt", open_segy([tmp_path / "in.sgy"]))
    np.testing.assert_allclose(field.at(np.zeros(2), PICKS[:, 0]), PICKS[:, 1], rtol=0.04)


def test_strict_passes_a_real_run_and_fails_one_with_the_wrong_depth(demultiple, tmp_path, write_segy):
    write(write_segy, tmp_path / "in.sgy", shallow(shots=16))
    demultiple("qc", "in.sgy", "--write-planted", "planted.sgy")
    for name, flags in (("good", "in.sgy"), ("second", "planted.sgy"), ("bad", "in.sgy --water-depth 140")):
        demultiple("rmwd", *flags.split(), "--emit", "primaries", "-o", f"{name}.sgy")
    good = demultiple("qc", "in.sgy", "good.sgy", "--planted", "second.sgy", "--strict", "--json")
    assert (good.returncode, json.loads(good.stdout)["verdict"]) == (0, "pass")
    assert json.loads(good.stdout)["planted_kept"] > 0.9
    bad = demultiple("qc", "in.sgy", "bad.sgy", "--strict", "-q", "--show", "figures", "-o", "bad.png")
    assert bad.returncode == 1 and "140 m" in bad.stderr and (tmp_path / "bad.png").exists()
