"""The global matching filter, against the filter that made the data."""

import numpy as np
import pytest
from scipy import ndimage

from demultiple_cli.subtract import global_filter
from demultiple_cli.subtract.filter_fit import EVIDENCE
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import InMemory

TRUE = np.array([0, 0, 0, 0.1, -0.4, 1.0, 0.3, -0.2, 0, 0, 0])


def fitted(noise, batches):
    rng, zeros = np.random.default_rng(3), np.zeros(8000)
    model = rng.standard_normal((len(zeros), 500), np.float32)
    data = ndimage.convolve1d(model, TRUE, mode="constant") + noise * rng.standard_normal(model.shape, np.float32)
    survey = Survey.from_positions(zeros, zeros, 0.004, model.shape[1])
    return global_filter.fit_global_filter(
        InMemory(data), [InMemory(model)], survey, 0.04, 0.03, gain_power=0, evidence=EVIDENCE, batches=batches
    )[0]


def test_noise_is_averaged_over_more_traces():
    """Eight times the samples leave an eighth of the error's energy; with eleven taps, chance may triple that."""
    few, many = (np.sum((fitted(4.0, batches) - TRUE) ** 2) for batches in (1, 8))
    assert many < 3 / 8 * few


def test_quiet_data_need_no_more_traces():
    np.testing.assert_array_equal(fitted(0.05, 8), fitted(0.05, 1))


@pytest.mark.parametrize(("scale", "true"), [(1.0, True), (0.3, False), (3.0, False), (1e6, False)])
def test_a_spike_does_not_decide_whether_a_model_has_its_strength(scale, true):
    model = np.random.default_rng(0).standard_normal((16, 500))
    data = scale * model
    data[3, 200] = 1e5 * scale
    assert global_filter.has_true_strength(data, model, "filters") == true
