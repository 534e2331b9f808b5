"""What the operator needs to know of one gather, and how well that fits."""

from dataclasses import astuple, dataclass, field, fields, replace
from enum import IntEnum

import numpy as np

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.traces import Array

SIGNATURE_SPAN = (-0.16, 1.2)  # seconds that an estimated signature covers: a filter's precursor, and the bubbles
GAIN_TERMS = 10  # of the geophone's response
CROWDING = 1.5  # the power that crowds them toward low frequencies, where a geophone has its corner
OVERLAP = 1.2  # each one's width over their spacing, so that their sum is smooth


class Outcome(IntEnum):
    """How a gather is processed, or why it is not."""

    UP_DOWN = 1
    HYDROPHONE = 2
    TOO_FEW = 3
    NO_VERTICAL = 4
    NO_NEAR_OFFSETS = 5
    NO_DIRECT_WAVE = 6
    NO_FIT = 7
    SHORT_SPREAD = 8


@dataclass(frozen=True)
class Calibration:
    outcome: Outcome
    depth: float = 0.0  # of the hydrophone
    velocity: float = 0.0
    source_depth: float = 0.0
    scale: float = 0.0  # of the given signature; zero if the estimated one is used
    shift: float = 0.0  # delay of the given signature
    misfit: float = 0.0
    mismatch: float = 0.0  # share of the estimated signature's energy that the given one lacks
    geophone: float = 0.0  # vertical's sensitivity / hydrophone's, times the water's impedance
    near_offset: float = 0.0
    slope: float = 0.0  # of the seabed, degrees
    gain: Array = field(default_factory=lambda: np.zeros(GAIN_TERMS, complex))  # of `gain_basis`
    estimate: Array = field(default_factory=lambda: np.zeros(0))  # signature samples over SIGNATURE_SPAN

    @property
    def works(self) -> bool:
        return self.outcome in (Outcome.UP_DOWN, Outcome.HYDROPHONE)

    def signature(self, given: Signature | None, interval: float) -> Signature:
        """In the hydrophone's units and on the data's clock."""
        if given and self.scale:
            return Signature(self.scale * given.samples, given.interval, given.start + self.shift)
        return Signature(self.estimate, interval, signature_times(interval)[0])

    def to_row(self, interval: float) -> Array:
        """As the float32 row that a stage can store."""
        *numbers, gain, estimate = astuple(self)
        row = np.r_[numbers, gain.real, gain.imag, estimate].astype(np.float32)
        return np.pad(row, (0, row_length(interval) - len(row)))

    @classmethod
    def from_row(cls, row: Array) -> "Calibration":
        numbers, real, imaginary, estimate = np.split(row, len(fields(cls)) - 2 + GAIN_TERMS * np.arange(3))
        made = cls(Outcome(int(numbers[0])), *numbers[1:].tolist())
        return replace(made, gain=real + 1j * imaginary, estimate=estimate)


def row_length(interval: float) -> int:
    return len(fields(Calibration)) - 2 + 2 * GAIN_TERMS + len(signature_times(interval))


def signature_times(interval: float) -> Array:
    return interval * np.arange(round(SIGNATURE_SPAN[0] / interval), round(SIGNATURE_SPAN[1] / interval))


def gain_basis(frequency: Array, highest: float) -> Array:
    """(frequencies, terms) of the geophone's response: a constant, then bumps that widen with frequency."""
    centres = np.linspace(0, 1, GAIN_TERMS - 1) ** CROWDING * highest
    bumps = np.exp(-0.5 * ((frequency[:, None] - centres) / (OVERLAP * np.gradient(centres))) ** 2)
    return np.column_stack([np.ones(len(frequency)), bumps])
