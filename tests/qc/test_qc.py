"""qc on a reverberating line whose figures are known in closed form."""

import json
import re
from html.parser import HTMLParser

import numpy as np
import pytest
import segy_bytes
from surveys import baseline

from demultiple_cli.parameters.display import Display
from demultiple_cli.qc.charts import worth_drawing
from demultiple_cli.qc.contents import Contents
from demultiple_cli.qc.review import Trial, review
from demultiple_cli.qc.sections import cmp_section, gather_section, stack_section
from demultiple_cli.qc.spectra import amplitude_spectra, fk_spectra
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import InMemory

DEPTH, REFLECTIVITY, SHOTS, CHANNELS = 150.0, 0.5, 10, 16
SOURCE = np.repeat(25.0 * np.arange(SHOTS), CHANNELS)
OFFSET = np.tile(12.5 * np.arange(1, CHANNELS + 1), SHOTS)
TIME = 0.004 * np.arange(400)
SURVEY = Survey.from_positions(SOURCE, SOURCE - OFFSET, 0.004, len(TIME))


def event(vertical):
    """A Ricker wavelet on a water-velocity hyperbola, of unit size after qc's time gain."""
    phase = (np.pi * 25 * (TIME - np.hypot(vertical, OFFSET[:, None] / 1500))) ** 2
    return (1 - 2 * phase) * np.exp(-phase) / (TIME + 0.05)


PRIMARY = event(0.2)
MULTIPLES = sum((-REFLECTIVITY) ** order * event(0.2 + 0.2 * order) for order in range(1, 7))
DATA = PRIMARY + MULTIPLES


def contents(after, before=DATA, survey=SURVEY, depth=DEPTH, answer=None, codes=None, **display):
    given = {"velocity": 1500} | ({} if depth is None else {"water_depth": depth})
    base = baseline(before, survey, given, codes=codes, predicts=False)
    return Contents(base, [review(base, Trial(InMemory(after)), answer)], Display(**display))


def figures(after, **keywords):
    return contents(after, answer=InMemory(PRIMARY), **keywords).reviews[0].summary()


def fourth_shot(found):
    return gather_section(found.view, found.comparison.shots[3], "")


def test_figures_of_a_run_that_leaves_a_tenth_of_the_multiples():
    found, share = figures(PRIMARY + 0.1 * MULTIPLES), REFLECTIVITY**2 / (1 - REFLECTIVITY**2)
    assert found["attenuation_db"] == pytest.approx(20, abs=0.01)
    assert found["energy_removed_db"] == pytest.approx(10 * np.log10((1 + share) / (1 + 0.01 * share)), abs=0.02)
    assert found["reverberation_before"] == pytest.approx(REFLECTIVITY, abs=0.04)
    assert found["reverberation_after"] == pytest.approx(0.1 * REFLECTIVITY, abs=0.015)
    assert found["change_above_first_multiple_db"] < -60


def test_leakage_tells_how_much_of_the_primaries_went():
    assert figures(PRIMARY)["leakage_db"] < -60
    harmed = figures(0.9 * PRIMARY)
    assert harmed["leakage_db"] == pytest.approx(20 * np.log10(0.1 / 0.9), abs=0.1)
    assert harmed["change_above_first_multiple_db"] == pytest.approx(-20, abs=0.1)


def test_an_unchanged_or_emptied_survey_gives_valid_json():
    for after in (DATA, 0 * DATA):
        json.dumps(figures(after), allow_nan=False)
    assert figures(DATA)["energy_removed_db"] == 0


def test_the_seabed_is_found_in_the_data_only_if_it_reverberates():
    assert figures(PRIMARY, depth=None)["water_depth_m"] == pytest.approx(DEPTH, abs=3)
    assert figures(PRIMARY, before=PRIMARY, depth=None)["reverberation_before"] is None


def test_of_several_components_the_hydrophone_is_judged():
    kinds = np.tile([11, 12], len(SURVEY) // 2)
    assert figures(np.where(kinds[:, None] == 11, PRIMARY + 0.1 * MULTIPLES, DATA), codes=kinds)["attenuation_db"] == 20


def test_overlays_and_the_stack_lie_on_the_events():
    found = contents(PRIMARY)
    shot, stack, gain = fourth_shot(found), stack_section(found.stacker), 0.45 ** (found.view.power - 1)
    np.testing.assert_allclose(shot.places, OFFSET[:CHANNELS])
    np.testing.assert_allclose(shot.times[shot.samples[0].argmin(axis=1)], shot.arrivals[1], atol=0.003)
    np.testing.assert_allclose(stack.arrivals[1], 0.4)
    np.testing.assert_allclose(stack.samples[0, :, 100], -REFLECTIVITY * gain, rtol=0.15)
    assert np.abs(stack.samples[1, :, 100]).max() < 1e-3
    gather = cmp_section(found.stacker, found.comparison.shots[3])
    np.testing.assert_allclose(gather.times[gather.samples[0].argmin(axis=1)], 0.4, atol=0.005)
    np.testing.assert_allclose(gather.arrivals[1], 0.4, atol=0.005)


def test_events_that_run_outward_lie_at_positive_wavenumbers_within_the_water_cone():
    wavenumbers, frequencies, decibels = fk_spectra(fourth_shot(contents(PRIMARY)))
    across, down = np.unravel_index(decibels[1].argmax(), decibels[1].shape)
    assert 0 < wavenumbers[across] < frequencies[down] / 1500


@pytest.mark.parametrize(
    ("traces", "missing"),
    [
        (np.s_[:1], {"shots", "fk", "cmp", "velocities", "stack"}),
        (np.s_[::CHANNELS], {"shots", "cmp", "velocities", "stack"}),
        (np.s_[:CHANNELS], {"section", "stack"}),
        (np.s_[:], set()),
    ],
)
def test_a_trace_a_section_a_shot_and_a_line_say_which_pictures_do_not_suit_them(traces, missing, tmp_path):
    survey = SURVEY.take(np.arange(len(SURVEY))[traces])
    found = contents(PRIMARY[traces], DATA[traces], survey)
    assert {re.match(r"Left out: (\w+), because", note)[1] for note in found.parts(())[1]} == missing
    if survey.shot.max() == 0:
        found.draw(tmp_path / "a.pdf", ".pdf", title="$\\not{math}$")
        assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_swell_and_a_spike_rule_neither_the_stack_nor_the_spectra():
    noise = np.zeros_like(DATA)
    noise[0::23] = 300 * np.sin(2 * np.pi * 2.5 * TIME + np.arange(7)[:, None])
    noise[70, 210] = 1e4
    quiet, noisy = contents(PRIMARY), contents(PRIMARY + noise, DATA + noise)
    one, other = (found.stacker.raw().stacked(found.stacker.bins.traces[26], TIME) for found in (quiet, noisy))
    assert np.isin(quiet.stacker.bins.traces[26], np.flatnonzero(noise.any(1))).any()
    assert np.abs(one - other)[:, TIME > 0.2].max() < 0.1 * np.abs(one).max()
    (frequency, one), (_, other) = (amplitude_spectra(found.view) for found in (quiet, noisy))
    assert frequency[other[0].argmax()] == pytest.approx(frequency[one[0].argmax()], abs=3)


def test_the_display_has_a_time_range_a_low_cut_and_an_agc_that_all_sides_share():
    hum = 3 * np.sin(2 * np.pi * 2.5 * TIME) * (np.arange(len(DATA)) % 5 == 0)[:, None]
    plain, cut = (fourth_shot(contents(0.5 * (DATA + one), DATA + one, low_cut=7, agc=0.3)) for one in (0, hum))
    assert np.abs(plain.samples - cut.samples)[..., 40:160].max() < 0.25 * np.abs(plain.samples).max()
    np.testing.assert_allclose(plain.samples[1], 0.5 * plain.samples[0], atol=1e-4)
    assert np.abs(plain.samples[0, 0, 195:205]).max() > 0.5 * np.abs(plain.samples[0, 0, 45:55]).max()
    np.testing.assert_allclose(fourth_shot(contents(PRIMARY, from_time=0.3, to_time=0.901)).times[[0, -1]], [0.3, 0.9])


def test_curves_that_are_level_or_have_one_point_are_not_drawn():
    uneven = PRIMARY + 0.05 * SURVEY.shot[:, None] * MULTIPLES
    drawn = worth_drawing({"": contents(uneven).reviews[0].curves})
    assert drawn == ["energy_removed_inside_mute_db", "reverberation_after"]


@pytest.fixture
def files(tmp_path, write_segy):
    headers = {"source_x": SOURCE, "receiver_x": SOURCE - OFFSET, "source_water": DEPTH, "record": SURVEY.shot + 101}
    text = "C 1 <script>alert(1)</script> R&D </pre>".ljust(80).encode("cp037") + segy_bytes.BLANK[80:]
    write_segy(tmp_path / "a<b>.sgy", DATA, text=text, **headers)
    write_segy(tmp_path / "after.sgy", PRIMARY + 0.1 * MULTIPLES, **headers)
    write_segy(tmp_path / "answer.sgy", PRIMARY, **headers)
    write_segy(tmp_path / "short.sgy", PRIMARY[:, :50], **headers)


def test_the_page_stands_alone_and_header_text_stays_text(files, demultiple, tmp_path):
    done = demultiple("qc", "a<b>.sgy", "after.sgy", "--quick", "--shot", 103, "-o", "page.html")
    assert done.returncode == 0, done.stderr
    tags, words, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, values: tags.append((tag, dict(values))), words.append
    parser.feed((tmp_path / "page.html").read_text())
    names = [tag for tag, _ in tags]
    assert not {"link", "b"} & set(names) and (names.count("script"), names.count("canvas")) == (1, 4)
    assert [values["src"][:15] for _, values in tags if "src" in values] == ["data:image/png;"] * names.count("img")
    assert re.search(
        r"a<b>\.sgy.*Verdict.*Stack.*Figures.*Shot 103.*Processing record.*<script>alert\(1\)</script> R&D </pre>",
        "".join(words),
        re.DOTALL,
    )


def test_json_and_a_picture_from_a_pipe(files, demultiple, tmp_path):
    flags = ("--answer", "answer.sgy", "--json", "--show", "shots", "-o", "x.png")
    done = demultiple("qc", "a<b>.sgy", *flags, stdin=tmp_path / "after.sgy")
    assert json.loads(done.stdout)["attenuation_db"] == pytest.approx(20, abs=0.01)
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("short.sgy -o x.png", 1, "short.sgy"),
        ("after.sgy -o x.gif", 2, ".html"),
        ("after.sgy --quick --shot 5 -o x.png", 2, "101 to 110"),
        ("after.sgy --quick --from-time 50 -o x.png", 2, "give seconds"),
        ("after.sgy --write-stacks x.sgy", 2, "{}"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_no_file(files, demultiple, tmp_path, arguments, status, words):
    done = demultiple("qc", "a<b>.sgy", "-q", *arguments.split())
    assert (done.returncode, len(done.stderr.splitlines())) == (status, 1) and words in done.stderr
    assert not list(tmp_path.glob("x.*"))


def test_trials_are_judged_by_name_and_their_stacks_are_written(files, demultiple, tmp_path, read_segy):
    (tmp_path / "mute.txt").write_text("offset time\n0 0.3\n200 0.31\n")
    flags = "--quick --json --velocity 1500 --mute mute.txt --write-stacks s_{}.sgy"
    found = json.loads(demultiple("qc", "a<b>.sgy", "after.sgy", "answer.sgy", *flags.split()).stdout)
    assert found["trials"]["answer"]["energy_removed_db"] > found["trials"]["after"]["energy_removed_db"]
    before, after, removed = (
        read_segy(tmp_path / f"s_{name}.sgy") for name in ("before", "after_after", "removed_after")
    )
    np.testing.assert_allclose(before.samples - after.samples, removed.samples, atol=1e-5)
    np.testing.assert_allclose(removed.samples[:, 100], -0.9 * REFLECTIVITY / 0.45, rtol=0.15)
    assert not before.samples[:, :74].any()
    cdp, x = (before.headers[:, first : first + 4].copy().view(">i4").ravel() for first in (20, 180))
    scalar = int(before.headers[0, 70:72].copy().view(">i2")[0])
    np.testing.assert_allclose(x * abs(scalar) ** float(np.sign(scalar)), np.unique(SOURCE - OFFSET / 2), atol=0.01)
    assert cdp.tolist() == list(range(1, len(x) + 1))
