"""Views of traces, against their definitions."""

import numpy as np
import pytest

from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.traces import InMemory
from demultiple_cli.views import Mute, Resized, Shifted


@pytest.mark.parametrize("keep_top", [False, True])
@pytest.mark.parametrize("starts", [[12, 20], [-9, -2], [38, 60], [-9, 60]])
def test_a_mute_is_a_ramp_from_each_start(starts, keep_top):
    mute, since = Mute(np.array(starts, float), 5, 1, 40, keep_top), np.arange(40) - np.array(starts)[:, None]
    rising = ramp(since, -0.5, 4.5)
    assert mute.apply(np.ones((2, 40), np.float32), np.arange(2)) == pytest.approx(abs(keep_top - rising), abs=1e-6)


def test_traces_are_shifted_cut_and_padded():
    traces, every = InMemory(np.tile(np.float32([1, 2, 3]), (4, 1))), np.arange(4)
    shifted = Shifted(traces, np.array([2, -1, 9, -9]), 4).read(every)
    assert shifted.tolist() == [[0, 0, 1, 2], [2, 3, 0, 0], [0] * 4, [0] * 4]
    assert [Resized(traces, length).read(every)[0].tolist() for length in (2, 4)] == [[1, 2], [1, 2, 3, 0]]
