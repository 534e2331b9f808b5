"""Is the model that of these data? Judged by how well a filter predicts times that it was not fitted to.

A true model errs alike on all its events, so a filter fitted to some of them serves the others. A chance likeness
between a model and primaries does not repeat.
"""

import numpy as np

from demultiple_cli.traces import Array

# All of these were set by trial.
BLOCK = 8.0  # periods that are held out at a time
STRIP = 16  # traces that share a filter: few enough for the model's error in time to be one
DAMPING = 0.3  # of the model's energy: each filter has few events to go by
LAGS_PER_PERIOD = 4  # two to a period of twice the peak frequency
FULL = 0.3  # of the fullest block's energy: one with less lies mostly beyond the record
FEWEST_BLOCKS = 4  # that give a standard error
LEAST_CORRELATION = 0.2  # on average, however small its standard error
STANDARD_ERRORS = 4.5  # by which the mean must exceed zero; neighbouring blocks are not quite independent


def is_borne_out(data: Array, model: Array, period: float, lead: int) -> bool:
    """Both are (traces, samples), balanced to unit energy. Filters extend `lead` samples before zero lag."""
    found = held_out_correlations(data, model, period, lead)
    if len(found) < FEWEST_BLOCKS:
        return False
    standard_error = found.std(ddof=1) / np.sqrt(len(found))
    return bool(found.mean() > max(LEAST_CORRELATION, STANDARD_ERRORS * standard_error))


def held_out_correlations(data: Array, model: Array, period: float, lead: int) -> Array:
    """For each block of time below the model's onset, the correlation of the data with the model under filters that
    were fitted to all other blocks: sum(d p) / sqrt(sum(d**2) sum(p**2)), with p that prediction.

    Data and model are (traces, samples). `period` and `lead` are in samples.
    """
    size, step = round(BLOCK * period), max(int(period / LAGS_PER_PERIOD), 1)
    lags = step * np.arange(-(min(lead, size // 2) // step), size // 2 // step + 1)
    shared, predicted, recorded = np.zeros((3, data.shape[1] // size))
    for strip in np.array_split(np.arange(len(data)), max(len(data) // STRIP, 1)):
        sums = _block_products(data[strip], model[strip], size, lags)
        others = sums.sum(0) - sums
        normal = others[:, 1:, 1:] + (DAMPING * others[:, 1, 1, None, None] + 1e-12) * np.eye(len(lags))
        taps = np.linalg.solve(normal, others[:, 1:, :1])[..., 0]
        shared += np.vecdot(taps, sums[:, 0, 1:])
        predicted += np.einsum("bi,bij,bj->b", taps, sums[:, 1:, 1:], taps)
        recorded += sums[:, 0, 0]
    held = recorded > FULL * recorded.max(initial=0)
    return shared[held] / np.sqrt(predicted[held] * recorded[held] + 1e-30)


def _block_products(data: Array, model: Array, size: int, lags: Array) -> Array:
    """(blocks, 1 + lags, 1 + lags): products of the data and the lagged models, in blocks that follow the onset."""
    length, margin = data.shape[1], int(np.abs(lags).max())
    count = length // size
    index = (model != 0).argmax(1)[:, None] + np.arange(count * size)
    inside, index = index < length, np.minimum(index, length - 1)
    padded = np.pad(model, ((0, 0), (margin, margin)))
    fields = [
        np.take_along_axis(data, index, 1),
        *(np.take_along_axis(padded, index + margin - lag, 1) for lag in lags),
    ]
    blocks = (np.array(fields) * inside).reshape(len(fields), len(data), count, size).transpose(2, 0, 1, 3)
    blocks = blocks.reshape(count, len(fields), -1)
    return (blocks @ blocks.swapaxes(1, 2)).astype(float)
