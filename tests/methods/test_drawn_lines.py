"""What must hold on any ordinary line: no harm, no silent failure, and no jump after a small change."""

from dataclasses import replace

import numpy as np
import pytest
from surveys import clean, decibels, inside_the_mute

from demultiple_cli import synth


@pytest.mark.parametrize("seed", range(6))
def test_auto_is_never_harmful_silent_or_jumpy(seed, caplog):
    made = synth.drawn(shots=14, channels=36, seed=seed)
    survey, multiples = made.survey, made.data - made.answer
    removed = clean(made, "auto")
    doubted = any(getattr(record, "doubt", False) for record in caplog.records)
    whole = decibels(multiples, multiples - removed, inside_the_mute(survey))
    assert whole > 6 or (doubted and whole > -0.5)

    kept, length = np.flatnonzero(survey.shot < survey.shot.max()), survey.length - 10
    part = replace(survey.take(kept), length=length)
    again = clean(made, "auto", part, made.data[kept, :length])
    multiples, weight = multiples[kept, :length], inside_the_mute(part)
    before, after = (decibels(multiples, multiples - one, weight) for one in (removed[kept, :length], again))
    assert after == pytest.approx(before, abs=1.5)


def test_a_seed_is_one_line():
    first, again, other = (synth.drawn(shots=4, channels=12, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.data, again.data) and first.data.shape != other.data.shape
