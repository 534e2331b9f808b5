"""qc's verdicts on good and bad runs, with no answer given."""

import json

import cmp_gathers
import numpy as np
import pytest
from cmp_gathers import MULTIPLES, PICKS, PRIMARIES, TIME, events
from scipy import ndimage
from surveys import baseline, bedded, shallow, write

from demultiple_cli.navigation.profiles import velocity_field
from demultiple_cli.qc.contents import Contents
from demultiple_cli.qc.review import Trial, review
from demultiple_cli.segy.file import open_segy
from demultiple_cli.traces import InMemory

SURVEY = cmp_gathers.line(shots=4, offsets=cmp_gathers.OFFSETS)
CLEAN, UNWANTED = events(PRIMARIES, SURVEY.offset), events(MULTIPLES, SURVEY.offset)
DATA, GOOD = CLEAN + UNWANTED, CLEAN + 0.1 * UNWANTED
LATE = events(PRIMARIES[3:], SURVEY.offset)


QUICK = baseline(DATA, SURVEY, predicts=False)  # these events were drawn, and do not predict each other
UNMEASURED = "was not measured"


def judged(after, base=QUICK, **keywords):
    return review(base, Trial(InMemory(after), **keywords))


@pytest.fixture(scope="module")
def line():
    made = bedded()
    return made, baseline(made.data, made.survey)


def deep_part(made):
    return np.clip((made.survey.times / made.survey.times[-1] - 0.6) / 0.04, 0, 1)


RESULTS = {
    "the answer": (lambda m: m.answer, "pass", "no figure"),
    "a tenth left": (lambda m: m.answer + 0.1 * (m.data - m.answer), "pass", "no figure"),
    "muted": (lambda m: m.answer * (1 - deep_part(m)), "fail", ""),
    "halved": (lambda m: m.answer * (1 - 0.5 * deep_part(m)), "fail", "cannot predict"),
    "smoothed": (
        lambda m: m.answer + deep_part(m) * (ndimage.gaussian_filter1d(m.answer, 3) - m.answer),
        "fail",
        "",
    ),
    "most left": (lambda m: m.answer + 0.6 * (m.data - m.answer), "doubt", "left"),
    "twice": (lambda m: 2 * m.answer - m.data, "fail", ""),
    "some shots": (lambda m: np.where(m.survey.shot[:, None] < 4, m.data, m.answer), "doubt", "shot 101 to 104"),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_judged_by_what_can_be_predicted(line, name):
    (made, base), (make, verdict, words) = line, RESULTS[name]
    found = judged(make(made), base).overall
    assert found.verdict == verdict and words in found.reason


def test_the_shares_that_are_reported_are_the_true_ones(line):
    made, base = line
    found = judged((made.answer + 0.3 * (made.data - made.answer)) * (1 - 0.25 * deep_part(made)), base).figures
    assert found["multiples_left"] == pytest.approx(0.28, abs=0.07)
    assert found["unpredicted_kept"] == pytest.approx(0.82, abs=0.08)  # 0.75, less what the prediction may be off


@pytest.mark.parametrize("reflectivity", [0.2, -0.2])
@pytest.mark.parametrize(("left", "verdict"), [(0.0, "pass"), (1.05, "doubt"), (-2.0, "fail")])
def test_the_reverberation_is_judged_whatever_its_sign(reflectivity, left, verdict):
    made = shallow(reflectivity=reflectivity)
    base = baseline(made.data, made.survey, predicts=False)
    after = made.answer + left * (made.data - made.answer)
    assert judged(after, base).verdicts["reverberation_after"].verdict == verdict


def test_a_result_without_the_water_bottom_fails_whatever_the_system_delay():
    made = bedded()
    data, answer = (np.pad(one, ((0, 0), (30, 0)))[:, :-30] for one in (made.data, made.answer))
    seabed = np.abs(made.survey.times - 0.15 - np.hypot(made.survey.offset[:, None], 660) / 1500) < 0.06
    base = baseline(data, made.survey, predicts=False)
    assert judged(answer, base).verdicts["change_above_first_multiple_db"].verdict == "pass"
    assert judged(answer * ~seabed, base).verdicts["change_above_first_multiple_db"].verdict == "fail"


@pytest.mark.parametrize(
    ("after", "verdict", "words"),
    [
        (GOOD, "doubt", UNMEASURED),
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
    base = baseline(DATA + spike, SURVEY, predicts=False)
    assert UNMEASURED in judged(GOOD + spike, base).overall.reason
    assert judged(0.8 * GOOD + spike, base).overall.verdict == "fail"


@pytest.mark.parametrize(("depth", "verdict"), [(378, "pass"), (300, "fail")])
def test_the_runs_depth_is_checked_against_the_data(depth, verdict):
    found = judged(GOOD, notes={"water_depth": depth, "bottom_from": "level"})
    assert found.verdicts["run_water_depth_m"].verdict == verdict
    assert found.figures["water_depth_m"] == pytest.approx(375, abs=5)


@pytest.mark.parametrize(("kept", "verdict"), [(1.0, "pass"), (0.7, "fail")])
def test_planted_reflections_show_what_a_run_does_to_primaries(kept, verdict):
    planted = DATA + QUICK.plant.read(np.arange(len(DATA)))
    assert not (planted - DATA)[:, TIME < 0.98].any()
    found = judged(GOOD, planted=InMemory(GOOD + kept * (planted - DATA)))
    assert found.figures["planted_kept"] == pytest.approx(kept, abs=0.01) and found.overall.verdict == verdict


def test_the_written_velocities_are_the_primaries_whatever_the_result_and_can_be_read_back(tmp_path, write_segy):
    Contents(QUICK, [judged(0 * GOOD)]).write_velocity(tmp_path / "v.txt")
    write_segy(tmp_path / "in.sgy", DATA, source_x=SURVEY.source[:, 0], receiver_x=SURVEY.receiver[:, 0])
    field = velocity_field(tmp_path / "v.txt", open_segy([tmp_path / "in.sgy"]))
    np.testing.assert_allclose(field.at(np.zeros(2), PICKS[:, 0]), PICKS[:, 1], rtol=0.04)


def test_strict_passes_a_real_run_and_fails_one_with_the_wrong_depth(demultiple, tmp_path, write_segy):
    write(write_segy, tmp_path / "in.sgy", shallow(shots=16))
    demultiple("qc", "in.sgy", "--write-planted", "planted.sgy")
    for name, flags in (("good", "in.sgy"), ("second", "planted.sgy"), ("bad", "in.sgy --water-depth 140")):
        demultiple("rmwd", *flags.split(), "--emit", "primaries", "-o", f"{name}.sgy")
    good = demultiple("qc", "in.sgy", "good.sgy", "--planted", "second.sgy", "--quick", "--require-pass", "--json")
    assert (good.returncode, json.loads(good.stdout)["verdict"]) == (0, "pass")
    assert json.loads(good.stdout)["planted_kept"] > 0.9
    bad = demultiple("qc", "in.sgy", "bad.sgy", "--quick", "--strict", "-q", "--show", "figures", "-o", "bad.png")
    assert bad.returncode == 1 and "140 m" in bad.stderr and (tmp_path / "bad.png").exists()
    unmeasured = [
        demultiple("qc", "in.sgy", "good.sgy", "--quick", "-q", flag) for flag in ("--strict", "--require-pass")
    ]
    assert [done.returncode for done in unmeasured] == [0, 1] and UNMEASURED in unmeasured[1].stderr
