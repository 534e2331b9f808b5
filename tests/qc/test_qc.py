"""qc on a reverberating line whose figures are known in closed form."""

import json
import re
from html.parser import HTMLParser

import numpy as np
import pytest
import segy_bytes

from demultiple_cli.earth.velocity import Velocity, VelocityField
from demultiple_cli.qc.flow import choose_parts
from demultiple_cli.qc.review import review
from demultiple_cli.qc.sections import cmp_section, shot_section, stack_section
from demultiple_cli.qc.spectra import fk_spectra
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


def reviewed(after, before=DATA, survey=SURVEY, depth=DEPTH, **keywords):
    return review(
        InMemory(before), InMemory(after), survey, given={} if depth is None else {"water_depth": depth}, **keywords
    )


def figures(after, **keywords):
    return reviewed(after, answer=InMemory(PRIMARY), **keywords).summary()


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
    assert figures(np.where(kinds[:, None] == 11, PRIMARY + 0.1 * MULTIPLES, DATA), kinds=kinds)["attenuation_db"] == 20


def test_overlays_and_the_stack_lie_on_the_events():
    comparison, water = reviewed(PRIMARY).comparison, VelocityField.uniform(Velocity.constant(1500))
    shot, stack = shot_section(comparison, comparison.shots[3], ""), stack_section(comparison, water)
    np.testing.assert_allclose(shot.places, OFFSET[:CHANNELS])
    np.testing.assert_allclose(shot.times[shot.samples[0].argmin(axis=1)], shot.arrivals[1], atol=0.003)
    np.testing.assert_allclose(stack.arrivals[1], 0.4)
    np.testing.assert_allclose(stack.samples[0, :, 100], -REFLECTIVITY, rtol=0.15)
    assert np.abs(stack.samples[1, :, 100]).max() < 1e-3
    gather = cmp_section(comparison, comparison.shots[3], water)
    np.testing.assert_allclose(gather.times[gather.samples[0].argmin(axis=1)], 0.4, atol=0.005)
    np.testing.assert_allclose(gather.arrivals[1], 0.4, atol=0.005)


def test_events_that_run_outward_lie_at_positive_wavenumbers_within_the_water_cone():
    comparison = reviewed(PRIMARY).comparison
    wavenumbers, frequencies, decibels = fk_spectra(shot_section(comparison, comparison.shots[3], ""))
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
    found = reviewed(PRIMARY[traces], DATA[traces], survey)
    assert {re.match(r"Left out: (\w+), because", note)[1] for note in choose_parts(found.comparison, ())[1]} == missing
    if survey.shot.max() == 0:
        found.draw(tmp_path / "a.pdf", ".pdf", title="$\\not{math}$")
        assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


@pytest.fixture
def files(tmp_path, write_segy):
    headers = {"source_x": SOURCE, "receiver_x": SOURCE - OFFSET, "source_water": DEPTH, "record": SURVEY.shot + 101}
    text = "C 1 <script>alert(1)</script> R&D </pre>".ljust(80).encode("cp037") + segy_bytes.BLANK[80:]
    write_segy(tmp_path / "a<b>.sgy", DATA, text=text, **headers)
    write_segy(tmp_path / "after.sgy", PRIMARY + 0.1 * MULTIPLES, **headers)
    write_segy(tmp_path / "answer.sgy", PRIMARY, **headers)
    write_segy(tmp_path / "short.sgy", PRIMARY[:, :50], **headers)


def test_the_page_stands_alone_and_header_text_stays_text(files, demultiple, tmp_path):
    done = demultiple("qc", "a<b>.sgy", "after.sgy", "--shot", 103, "-o", "page.html")
    assert done.returncode == 0, done.stderr
    tags, words, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, values: tags.append((tag, dict(values))), words.append
    parser.feed((tmp_path / "page.html").read_text())
    names = [tag for tag, _ in tags]
    assert not {"link", "b"} & set(names) and (names.count("script"), names.count("canvas")) == (1, 4)
    assert [values["src"][:15] for _, values in tags if "src" in values] == ["data:image/png;"] * 9
    assert re.search(r"a<b>\.sgy.*Shot 103.*<script>alert\(1\)</script> R&D </pre>", "".join(words), re.DOTALL)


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
        ("after.sgy --shot 5 -o x.png", 2, "101 to 110"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_no_file(files, demultiple, tmp_path, arguments, status, words):
    done = demultiple("qc", "a<b>.sgy", "-q", *arguments.split())
    assert (done.returncode, len(done.stderr.splitlines())) == (status, 1) and words in done.stderr
    assert not list(tmp_path.glob("x.*"))
