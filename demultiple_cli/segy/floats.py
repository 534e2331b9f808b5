"""Notice floating-point samples that are not stored as the headers say. Either reading gives finite numbers.

An IBM float is normalised so that the first hexadecimal digit of its fraction is not zero. In an IEEE float those four
bits are the exponent's last and the fraction's first three, so digits 0-7 are as frequent as 8-15.
"""

import logging
from dataclasses import replace

import numpy as np

from demultiple_cli.blocks.files import PIECE, OpenFile, Rows
from demultiple_cli.doubts import DOUBT
from demultiple_cli.errors import ParameterError
from demultiple_cli.segy.samples import FORMATS, IBM, IEEE, decode
from demultiple_cli.segy.structure import FileStructure
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

NAMED_FORMATS = {"ibm": IBM, "ieee": IEEE}
NAMED_ORDERS = {"big": ">", "little": "<"}
TRACES_TRIED = 24  # spread over the file, so that some are live
FEWEST_VALUES = 200  # distinct ones; among so many IEEE floats, about 17 have the digit zero
WIDEST_STEP = 16  # powers of two between neighbouring samples, where random bytes average 85
FEWEST_NEIGHBOURS = 16  # pairs of samples that are not zero; with fewer, the byte order is judged by size alone
USUAL_EXPONENT, ODD_EXPONENT = 24, 40  # powers of two, up or down: about 1e7 and 1e12
# Roughness in the other format over that in the labelled one, below which the label is overruled
ROUGHER_AS_IBM = 1.25  # IEEE floats without the digit zero are nearly proof already
ROUGHER_AS_IEEE = 1.1  # if the digits are balanced as well
SMOOTHER_AS_IEEE = 0.7  # whatever the digits: some writers leave IBM floats unnormalised
IMBALANCE, STANDARD_ERRORS = 0.1, 3  # by which the shares of digits 0-7 and 8-15 may differ in IEEE floats


def settled(
    file: OpenFile, structure: FileStructure, name: str, format: str | None, order: str | None
) -> FileStructure:
    """The structure with the sample format and byte order that the flags give, or else that the samples show."""
    if format and FORMATS[structure.format].size != 4:
        raise ParameterError(f"{name} has samples of type {FORMATS[structure.format].name}; leave --sample-format out")
    if format:
        structure = replace(structure, format=NAMED_FORMATS[format])
    if order:
        structure = replace(structure, swapped_samples=NAMED_ORDERS[order] != structure.order)
    if structure.format not in (IBM, IEEE) or structure.content is not None:
        return structure
    raw = _some_samples(file, structure)
    if not order and _is_swapped(raw, structure.order):
        structure = replace(structure, swapped_samples=True)
        log.warning(
            "%s: its samples have the other byte order than its headers; reading them so (--sample-order overrides it)",
            name,
        )
    return structure if format else _with_format_shown(raw, structure, name)


def _with_format_shown(raw: Array, structure: FileStructure, name: str) -> FileStructure:
    """The header is overruled only by several traces: a lone one may be a test signal."""
    if (found := _format_shown(raw, structure)) == structure.format:
        return structure
    said = f"{name}: its samples are labelled as {FORMATS[structure.format].name}s but look like {FORMATS[found].name}s"
    if structure.count == 1:
        log.warning("%s; following the label, so give --sample-format if it is wrong", said, extra=DOUBT)
        return structure
    log.warning("%s; reading them as such (--sample-format overrides it)", said)
    return replace(structure, format=found)


def _some_samples(file: OpenFile, structure: FileStructure) -> Array:
    """uint8 (traces, bytes of samples)"""
    count = min(TRACES_TRIED, structure.count, max(1, PIECE // structure.width))
    traces = np.linspace(0, structure.count - 1, count).astype(int)
    return np.ascontiguousarray(Rows(file, structure.start, structure.width).read(traces)[:, structure.header_size :])


def _is_swapped(raw: Array, order: str) -> bool:
    words = raw.view(order + "u4")
    if np.count_nonzero((words[:, 1:] != 0) & (words[:, :-1] != 0)) < FEWEST_NEIGHBOURS:  # lone spikes
        stated, other = (np.abs(((w[w << 1 != 0] >> 23) & 255).astype(int) - 127) for w in (words, words.byteswap()))
        return bool(len(stated) and np.mean(stated > ODD_EXPONENT) > 0.5 and np.all(other <= USUAL_EXPONENT))
    stated, other = _erratic_share(words), _erratic_share(words.byteswap())
    return stated > 0.5 and other < stated / 2


def _erratic_share(words: Array) -> float:
    """The share of neighbouring samples whose exponents differ wildly, or are too small for a normal float."""
    sizes = (words & 0x7FFFFFFF).astype(np.int64)
    exponents, both = sizes >> 23, (sizes[:, 1:] > 0) & (sizes[:, :-1] > 0)
    erratic = (np.abs(np.diff(exponents)) > WIDEST_STEP) | (exponents[:, 1:] == 0)
    return float(erratic[both].mean()) if both.sum() >= FEWEST_NEIGHBOURS else 0.0


def _format_shown(raw: Array, structure: FileStructure) -> int:
    words = raw.view(structure.sample_order + "u4")
    values = np.sort(words[words & 0xFFFFFF != 0].astype(np.uint32))
    values = values[np.diff(values, prepend=0) != 0]  # np.unique takes ten times as long on so many
    if len(values) < FEWEST_VALUES:
        return structure.format
    digits = np.bincount((values >> 20) & 15, minlength=16) / len(values)
    varied = np.count_nonzero(np.bincount((values >> 24) & 127)) >= 3  # in fewer exponents, digits follow amplitudes
    if (digits[0] == 0) == (structure.format == IBM):
        return structure.format
    ibm, ieee = (_roughness(raw, code, structure.sample_order) for code in (IBM, IEEE))
    if structure.format == IEEE:
        return IBM if varied and ibm < ROUGHER_AS_IBM * ieee else IEEE
    balanced = varied and np.abs(digits[:8] - digits[8:]).sum() < IMBALANCE + STANDARD_ERRORS / np.sqrt(len(values))
    return IEEE if ieee < SMOOTHER_AS_IEEE * ibm or (balanced and ieee < ROUGHER_AS_IEEE * ibm) else IBM


def _roughness(raw: Array, code: int, order: str) -> float:
    """sum |x[i+1] - 2 x[i] + x[i-1]| / sum |x[i]|. A wrong format distorts a wave, which adds high frequencies."""
    samples = np.empty((len(raw), raw.shape[1] // 4), np.float32)
    decode(raw, code, order, samples)
    if not np.isfinite(samples).all() or not samples.any():
        return np.inf
    return float(np.abs(np.diff(samples.astype(float), 2)).sum() / np.abs(samples).sum(dtype=float))
