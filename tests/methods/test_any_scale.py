"""Neither the size of a survey nor the order of its traces may change the result."""

from dataclasses import replace

import numpy as np
import pytest
from surveys import attenuation, bedded, clean, decibels, deep, set_up, shallow, shrunk, without_depths

from demultiple_cli import api, synth

SWATH = {"lines": 2, "cables": 2, "shots": 12, "channels": 12, "samples": 140, "frequency": 15.0, "near_offset": 50.0}


@pytest.mark.parametrize(
    ("method", "made", "by"),
    [
        ("rmwd", lambda: shallow(shots=20), 40),
        ("rmwd", lambda: bedded("all", water_depth=100.0, samples=200), 16),
        ("srme", lambda: deep(shots=20), 40),
        ("rmwd", synth.section, 0.25),
        ("rmwd", synth.section, 40),
        ("rmwd", lambda: synth.swath(**SWATH), 40),
    ],
)
def test_a_shrunk_survey_gives_the_same_result(method, made, by):
    made = made()
    survey = without_depths(made.survey)
    whole, small = clean(made, method, survey), clean(made, method, shrunk(survey, by))
    # Choices are rounded to a few digits for printing, so the two runs differ as two nearby apertures would.
    assert decibels(whole, whole - small) > 25


def test_land_and_seabed_surveys_shrink_too():
    land, cable = synth.land(lines=1, shots=27, channels=53, channel_spacing=12.5), synth.cable(samples=300)

    def results(by):
        def places(made):
            return made.data, made.survey.source / by, made.survey.receiver / by, 0.004 / by

        delays = {f"{end}_delays": -land.fields[f"{end}_static"] / by for end in ("source", "receiver")}
        depths = {"water_depth": 110 / by, "source_depth": 6 / by, "signature": cable.signature / by}
        return api.scme(*places(land), velocity=2000, **delays), api.obc4c(
            *places(cable), codes=cable.fields["kind"], **depths
        )

    for whole, small in zip(results(1), results(16), strict=True):
        assert decibels(whole, whole - small) > 25


@pytest.mark.parametrize("count", [1, 3])
def test_cmp_gathers_are_cleaned_like_shots(count):
    made = bedded(shots=count)
    half = np.column_stack([made.survey.offset / 2, 0 * made.survey.offset])
    source = made.survey.source + half
    sorted_ = replace(
        made.survey, source=source, receiver=source - 2 * half, shot=np.unique(source[:, 0], return_inverse=True)[1]
    )
    weight = made.survey.times * (made.survey.times > made.survey.offset[:, None] / 1250) * (made.survey.times < 1.2)
    assert set_up(made, sorted_).layout.geometry.lone_gathers
    assert attenuation(made, clean(made, survey=sorted_), weight) > attenuation(made, clean(made), weight) - 0.5 > 8


def test_a_line_in_cmp_order_is_still_a_line():
    made = shallow()
    order = np.lexsort((made.survey.offset, made.survey.midpoint[:, 0]))
    removed = clean(made, "rmwd")
    assert decibels(removed, removed[order] - clean(made, "rmwd", made.survey.take(order), made.data[order])) > 35
