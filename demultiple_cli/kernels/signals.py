"""Small measures of traces."""

import numpy as np

from demultiple_cli.traces import Array


def analytic_signal(samples: Array) -> Array:
    length = samples.shape[-1]
    return np.fft.ifft(2 * np.fft.rfft(samples, 2 * length), 2 * length)[..., :length]


def envelope(samples: Array) -> Array:
    return np.abs(analytic_signal(samples))


def smoothed(values: Array, width: int) -> Array:
    """A running mean along the last axis over about `width` values, the ends repeated."""
    half, length = max(width // 2, 1), values.shape[-1]
    if half > length > 0:  # then only more of the two ends come in, and a wild width must not cost memory
        share = (2 * length + 1) / (2 * half + 1)
        return share * smoothed(values, 2 * length) + (1 - share) * (values[..., :1] / 2 + values[..., -1:] / 2)
    ends = np.repeat(values[..., :1], half + 1, -1), np.repeat(values[..., -1:], half, -1)  # quicker than np.pad
    total = np.cumsum(np.concatenate([ends[0], values, ends[1]], -1), -1, dtype=float)
    return (total[..., 2 * half + 1 :] - total[..., : -2 * half - 1]) / (2 * half + 1)


def short_mean(values: Array, half: int) -> Array:
    """As `smoothed`, over `half` values to each side. For a few it is quicker, and it needs no double precision."""
    length = values.shape[-1]
    padded = np.concatenate([*[values[..., :1]] * half, values, *[values[..., -1:]] * half], -1)
    total = padded[..., :length].copy()
    for first in range(1, 2 * half + 1):
        total += padded[..., first : first + length]
    return total / (2 * half + 1)


def running_max(values: Array, width: int) -> Array:
    """The largest of each `width` values in a row along the last axis, which becomes `width` - 1 shorter."""
    done = 1
    while done < width:
        step = min(done, width - done)  # doubles each time
        values, done = np.maximum(values[..., step:], values[..., :-step]), done + step
    return values


def zero_padded(values: Array, before: int, after: int) -> Array:
    """With so many zeros at the ends of the last axis. On a small gather, np.pad takes longer than the work."""
    length = values.shape[-1]
    padded = np.zeros((*values.shape[:-1], before + length + after), values.dtype)
    padded[..., before : before + length] = values
    return padded


def rounded(value: float, digits: int = 3) -> float:
    """To so many significant digits, so that a choice is short to print at any scale."""
    return float(f"{value:.{digits}g}")


def loudest_noise(loudness: Array) -> Array:
    """What the envelope of random noise reaches once on each trace, by Rayleigh's law from its quietest quarter."""
    quiet = np.quantile(loudness, 0.25, axis=1, keepdims=True)
    return quiet * np.sqrt(np.log(loudness.shape[1]) / -np.log(0.75))


def time_derivative(traces: Array) -> Array:
    """Of (traces, samples), per sample. It is exact within the band, and does not wrap round the record."""
    size = 2 * traces.shape[1]
    return np.fft.irfft(np.fft.rfft(traces, size) * 2j * np.pi * np.fft.rfftfreq(size))[:, : size // 2]
