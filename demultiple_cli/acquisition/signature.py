"""The source's signature: its pressure at one metre, without the ghost."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from demultiple_cli.errors import DemultipleError
from demultiple_cli.kernels.signals import envelope
from demultiple_cli.messages import flag, log
from demultiple_cli.parameters.kinds import Table
from demultiple_cli.survey.headings import read_columns
from demultiple_cli.traces import Array

USUAL_LAG = 0.04  # seconds from the shot to the strong part of a signature
LONGEST_LAG = 0.25  # a signature that peaks farther from time zero is not timed from the shot
EARLIEST = -0.5  # what comes before is dropped, since damping would magnify it
NEGLIGIBLE = 1e-8  # of the energy
UNEVEN = 0.45  # of a step: rounded times differ by less, and a missing row by more
LONGEST_INTERVAL = 0.05  # a larger step between times can only be in milliseconds


@dataclass(frozen=True)
class Signature:
    samples: Array
    interval: float
    start: float = 0.0  # time of the first sample after the shot

    @classmethod
    def of(cls, table: Table | None) -> "Signature | None":
        """From rows of evenly rising times and amplitudes."""
        if not table:
            return None
        times, samples = table.rows.T
        return cls(samples, float(np.ptp(times) / max(len(times) - 1, 1)) or 1.0, float(times[0]))

    def table(self, name: str = "the signature") -> Table:
        return Table(name, np.column_stack([self.times, self.samples]))

    @property
    def times(self) -> Array:
        return self.start + self.interval * np.arange(len(self.samples))

    @property
    def peak_time(self) -> float:
        return float(self.times[np.argmax(np.abs(self.samples))])

    @property
    def reflection_time(self) -> float:
        """Of the peak of a reflection's envelope: under both ghosts, its wavelet is about the second derivative."""
        return float(self.times[envelope(np.gradient(np.gradient(self.samples))).argmax()])

    def trimmed(self) -> "Signature":
        """Without the end that holds next to nothing."""
        energy = np.cumsum(np.diff(self.samples, prepend=0) ** 2)
        return replace(self, samples=self.samples[: np.searchsorted(energy, (1 - NEGLIGIBLE) * energy[-1]) + 3])

    def near_the_shot(self) -> "Signature":
        """Moved to peak just after the shot if it peaks far from then, as a wavelet centred in its file does."""
        start = self.start
        if abs(self.peak_time) > LONGEST_LAG:
            log.info(
                "the signature peaks at %.3f s; moved to %g s before its delay is fitted", self.peak_time, USUAL_LAG
            )
            start += USUAL_LAG - self.peak_time
        early = max(0, int((EARLIEST - start) / self.interval))
        return Signature(self.samples[early:], self.interval, start + early * self.interval)

    def spectrum(self, laplace: Array) -> Array:
        """∫ s(t) exp(-laplace t) dt, and zero above the signature's own Nyquist frequency."""
        transform = np.exp(-np.outer(laplace, self.times)) @ self.samples * self.interval
        return transform * (laplace.imag < np.pi / self.interval)

    def save(self, path: Path) -> None:
        np.savetxt(path, self.table().rows, "%.7g", header="time (s), amplitude")


def read_text_signature(path: Path, interval: float) -> Signature:
    """From rows of time and amplitude, or of amplitudes alone at the data's `interval`."""
    columns = read_columns(path, "signature", {1: ("amplitude",), 2: ("time", "amplitude")})
    names = ["time"] * ("time" in columns.values) + [columns.one_of("amplitude")]
    table = np.column_stack([columns.values[name] for name in names])
    if len(table) < 3:
        raise DemultipleError(f"{path} (signature) has only {len(table)} rows; write one sample on each line")
    if table.shape[1] == 1:
        if (np.diff(table[:, 0]) > 0).all():
            raise DemultipleError(f"{path} (signature): its one column only rises, like times; add the amplitudes")
        return checked(Signature(table[:, 0], interval), path)
    times = table[:, 0]
    step = (times[-1] - times[0]) / (len(times) - 1)
    uneven = np.abs(np.diff(times) - step)
    if step <= 0 or uneven.max() > UNEVEN * step:
        raise DemultipleError(
            f"{path} (signature): the times do not rise evenly at {times[uneven.argmax() + 1]:g}; "
            "write time, then amplitude, for every sample"
        )
    if step > 200 * LONGEST_INTERVAL:
        raise DemultipleError(f"{path} (signature): times {step:g} apart cannot be seconds; convert them to seconds")
    if step > LONGEST_INTERVAL:
        log.warning("%s (signature): times %g apart cannot be seconds; reading them as milliseconds", path, step)
        times, step = times / 1000, step / 1000
    return checked(Signature(table[:, 1], step, times[0]), path)


def checked(signature: Signature, name: Path | str) -> Signature:
    if not signature.samples.any():
        raise DemultipleError(f"{name} (signature) is all zeros; give another, or leave {flag('signature')} out")
    return signature
