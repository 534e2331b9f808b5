"""Each kind of survey gets its own pictures."""

import numpy as np
import pytest
from surveys import baseline, ricker

from demultiple_cli import synth
from demultiple_cli.earth.statics import Statics
from demultiple_cli.qc.charts import curve_rows
from demultiple_cli.qc.contents import Contents
from demultiple_cli.qc.review import Trial, review
from demultiple_cli.qc.sections import stack_section, time_slice
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import InMemory

TIME = 0.004 * np.arange(200)
DIP = np.array([1e-4, 2e-4])  # of the reflector's zero-offset time, in seconds a metre


def contents(data, after, survey, given=None, **more):
    base = baseline(data, survey, given, predicts=False, **more)
    return Contents(base, [review(base, Trial(InMemory(after)))])


@pytest.fixture(scope="module")
def swath():
    """Two sail lines of 10 shots, with the same record numbers, and three cables 50 m apart; on land, with statics."""
    line, shot, cable, channel = np.indices((2, 10, 3, 16)).reshape(4, -1)
    source = np.column_stack([25.0 * shot, 75.0 * line])
    receiver = source + np.column_stack([-50 - 12.5 * channel, 50.0 * (cable - 1)])
    survey = Survey.from_positions(source, receiver, 0.004, len(TIME))
    statics = Statics(*np.random.default_rng(0).uniform(0, 0.02, (2, len(survey))), given=True)
    arrival = np.hypot(0.4 + survey.midpoint @ DIP, survey.offset / 2000) + statics.source + statics.receiver
    data = ricker(TIME - arrival[:, None])
    after = data * np.where((line == 1) & (shot == 4), 1, 0.5)[:, None]
    return contents(data, after, survey, {"velocity": 2000}, statics=statics, records=shot + 1)


def test_an_inline_a_crossline_and_a_slice_show_the_dips_once_the_statics_are_out(swath):
    inline, crossline = (stack_section(swath.stacker, across) for across in (False, True))
    for section, dip in zip((inline, crossline), DIP, strict=True):
        times = section.times[section.samples[0].argmax(axis=1)]
        assert abs(np.polyfit(section.places, times, 1)[0]) == pytest.approx(dip, rel=0.2)
        assert np.median(section.samples[0].min(axis=1) / section.samples[0].max(axis=1)) < -0.38  # a Ricker's -0.45
    assert crossline.places.tolist() == [0, 25, 50, 75, 100, 125] and "statics" in inline.title
    assert time_slice(swath.stacker, inline).samples.shape[2] == 6
    assert swath.reviews[0].figures["water_depth_m"] is None and not inline.arrivals


def test_a_record_number_that_comes_again_is_told_apart_by_position(swath):
    gathers = swath.gathers([5], 3)
    assert len(gathers) == 6 and all(np.ptp(swath.comparison.survey.receiver[own, 1]) == 0 for own in gathers.values())
    assert "Shot 5 at x 100 y 75, cable 3 of 3" in gathers
    assert swath.reviews[0].verdicts["shots_uncleaned"].reason.endswith("shot 5 at x 100 y 75")
    assert "at each shot" in curve_rows({"": swath.reviews[0].curves}, mapped=True)[0].title


def test_a_3d_report_is_drawn(swath, tmp_path):
    swath.draw(tmp_path / "a.html", ".html", show=("stack", "curves"))
    assert all(
        words in (tmp_path / "a.html").read_text() for words in ("inline", "crossline", "time slice", "each shot")
    )


def test_seabed_data_show_each_component_under_the_true_depth():
    made = synth.cable(shots=61, samples=200)
    survey = made.survey
    found = contents(made.data, made.answer, survey, codes=made.fields["kind"])
    assert found.reviews[0].figures["water_depth_m"] == 110
    gathers = found.gathers([], 3)
    assert [title.split()[-1] for title in gathers] == ["hydrophone", "vertical", "cross-line", "in-line"]
    assert all(len(own) == 61 and (np.diff(survey.source[own, 0]) > 0).all() for own in gathers.values())
