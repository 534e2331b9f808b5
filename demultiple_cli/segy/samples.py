"""The sample formats of SEG-Y, decoded to float32."""

from typing import NamedTuple

import numpy as np

from demultiple_cli.traces import Array


class Format(NamedTuple):
    name: str
    type: str  # a NumPy code, though NumPy has no three-byte integers

    @property
    def size(self) -> int:
        return int(self.type[1])


IBM, IEEE = 1, 5
FORMATS = {
    IBM: Format("IBM float", "u4"),
    2: Format("32-bit integer", "i4"),
    3: Format("16-bit integer", "i2"),
    IEEE: Format("IEEE float", "f4"),
    6: Format("IEEE double", "f8"),
    7: Format("24-bit integer", "i3"),
    8: Format("8-bit integer", "i1"),
    9: Format("64-bit integer", "i8"),
    10: Format("32-bit unsigned integer", "u4"),
    11: Format("16-bit unsigned integer", "u2"),
    12: Format("64-bit unsigned integer", "u8"),
    15: Format("24-bit unsigned integer", "u3"),
    16: Format("8-bit unsigned integer", "u1"),
}


def decode(raw: Array, code: int, order: str, out: Array) -> bool:
    """Fill float32 `out` (traces, samples) from uint8 `raw`. What float32 cannot hold becomes infinite.

    Returns False if there were IBM floats that segyio misreads.
    """
    kind = FORMATS[code]
    with np.errstate(all="ignore"):
        if code == IBM:
            return _decode_ibm(raw.view(order + "u4"), out)
        if kind.size == 3:
            out[...] = _from_three_bytes(raw.reshape(*out.shape, 3), order, kind.type[0])
        else:
            out[...] = raw.view(order + kind.type)
    return True


def _decode_ibm(stored: Array, out: Array) -> bool:
    """segyio is right for zero, and for a normalised fraction whose value is a normal float32."""
    import segyio._segyio  # tools.native needs it, and does not import it

    words = stored.astype(np.uint32)
    size = words & 0x7FFFFFFF
    # The top byte is the power of 16, plus 64. From 34 to 96 it gives a normal float32. Zero less one wraps around.
    in_range = size.max() < 97 << 24 and (size - 1).min() >= (34 << 24) - 1
    if in_range and np.count_nonzero(words & 0xF00000) == np.count_nonzero(size):
        out.view(">u4")[...] = stored
        segyio.tools.native(out, IBM, copy=False)
        return True
    out[...] = from_ibm(words)
    return False


def from_ibm(words: Array) -> Array:
    """sign * fraction * 16^(exponent - 64), right also where the fraction is not normalised."""
    fraction = (words & 0xFFFFFF).view(np.int32).astype(np.float32)
    four_exponents = ((words >> 22) & 0x1FC).view(np.int32)
    values = np.ldexp(fraction, four_exponents - (4 * 64 + 24))  # the fraction has 24 bits
    values.view(np.uint32)[...] |= words & 0x80000000
    return values


def to_ibm(values: Array) -> Array:
    """The words of normalised IBM floats, with the fraction rounded toward zero."""
    exponent = -(-np.frexp(values)[1].astype(np.int64) // 4)  # the least power of 16 above the value
    fraction = np.ldexp(np.abs(values), 24 - 4 * exponent).astype(np.int64)
    return np.where(fraction, (values < 0) * 2**31 + (exponent + 64) * 2**24 + fraction, 0).astype(np.uint32)


def _from_three_bytes(triples: Array, order: str, sign: str) -> Array:
    words = np.zeros((*triples.shape[:2], 4), np.uint8)
    words[..., :3] = triples if order == ">" else triples[..., ::-1]
    return words.view(f">{sign}4")[..., 0] >> 8
