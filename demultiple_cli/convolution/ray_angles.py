"""The surface operator trace by trace, for a sum whose cables are too sparse for a transform to plane waves.

Each sample's angle is that of a ray through water with its offset and time. The operator is applied at a few angles,
and blended.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from demultiple_cli.acquisition.surface import Surface
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.stage import Stage
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces
from demultiple_cli.wavefield.field import Sampling

COSINES = np.array([1.0, 0.8, 0.6, 0.4])  # steeper rays are taken as the last
BLOCK_SAMPLES, COPIES = 1 << 19, 8


def by_ray_angle(surface: Surface, traces: Traces, survey: Survey, sampling: Sampling) -> Stage:
    fourier = replace(sampling.fourier, length=survey.length, padded=0, first=0)
    operators, live = surface.over_an_area(fourier, sampling.spacing, COSINES).T, np.flatnonzero(survey.live)
    blocks = np.array_split(live, min(1 + len(live) * survey.length // BLOCK_SAMPLES, len(live)))
    compute = partial(_block, traces, survey.offset / surface.velocity, fourier, operators)
    return Stage("surface operator", traces.shape, blocks, compute, 4 * COPIES * BLOCK_SAMPLES)


def _block(traces: Traces, direct: Array, fourier: Fourier, operators: Array, block: Array) -> Array:
    spectra, time = fourier.forward(traces.read(block)), fourier.interval * (np.arange(fourier.length) + 1e-3)
    cosine = np.sqrt(np.maximum(1 - (direct[block, None] / time) ** 2, COSINES[-1] ** 2)).astype(np.float32)
    samples, step = np.zeros(cosine.shape, np.float32), np.float32(COSINES[0] - COSINES[1])
    for own, operator in zip(COSINES.astype(np.float32), operators, strict=True):
        samples += np.maximum(1 - np.abs(cosine - own) / step, 0) * fourier.inverse(spectra * operator)
    return samples
