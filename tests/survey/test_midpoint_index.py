from dataclasses import replace

import numpy as np
import pytest

from demultiple_cli.survey.midpoint_index import MidpointIndex
from demultiple_cli.survey.survey import Survey


@pytest.mark.parametrize("side", [7.0, 100.0, 1e4])
def test_the_index_finds_what_looking_at_every_trace_finds(side):
    random = np.random.default_rng(0)
    survey = Survey.from_positions(*random.uniform(-900, 900, (2, 40_000, 2)), 0.004, 100)
    survey = replace(survey, live=random.random(len(survey)) > 0.1)
    index = MidpointIndex.of(survey, side)
    for points in [*random.uniform(-1000, 1000, (10, 2, 2)), np.full((1, 2), 5000.0)]:
        inside = (survey.midpoint > points.min(0) - 40) & (survey.midpoint < points.max(0) + 40)
        assert np.array_equal(index.near(points, 40), np.flatnonzero(inside.all(1) & survey.live))
