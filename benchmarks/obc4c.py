"""Gathers per second of obc4c, beside a plain NumPy version that works a frequency at a time.

    python benchmarks/obc4c.py

Both build the operator from the hydrophone and the true signature, on arrays in memory, with one BLAS thread. The plain
version is told the true scale and depth, builds its Bessel matrices once, and is given only the three components that
hold signal. obc4c calibrates every gather itself.
"""

import os
import time

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from demultiple_cli import api, synth

GATHERS, SHOTS, SAMPLES, SPACING = 6, 481, 600, 12.5
DEPTH, SOURCE_DEPTH, VELOCITY = 110.0, 6.0, 1500.0


def plain(made: synth.Synthetic, highest: float) -> np.ndarray:
    """Dong's equation 16 on each side of each gather, by the trapezoidal rule."""
    survey = made.survey
    damping = 4.5 / (SAMPLES * survey.interval)
    taper = np.exp(-damping * survey.times.astype(float))
    omega = 2 * np.pi * np.fft.rfftfreq(2 * SAMPLES, survey.interval)
    signature = np.fft.rfft(made.signature * taper[: len(made.signature)], 2 * SAMPLES)
    offsets = SPACING * np.arange(SHOTS // 2 + GATHERS)
    step = np.pi / (1.25 * offsets[-1])
    wavenumber = np.arange(0.75 * step, 1.1 * 2 * np.pi * highest / VELOCITY, step)
    bessel = [special.jv(order, np.outer(wavenumber, offsets)).astype(complex) for order in (0, 1)]
    area = SPACING * np.maximum(offsets, SPACING / 12)
    result = made.data.copy()
    along = survey.receiver[:, 0] - survey.source[:, 0]
    for receiver in range(1, GATHERS + 1):
        for side in (1, -1):
            first = np.flatnonzero((made.fields["channel"] == receiver) & (side * along >= 0))[::4]
            rows = first[np.argsort(survey.offset[first])] + np.array([[0], [1], [3]])
            spectra, count = np.fft.rfft(made.data[rows] * taper, 2 * SAMPLES), len(first)
            matrices = [bessel[order][:, :count] for order in (0, 0, 1)]
            for index in np.flatnonzero(omega < 2 * np.pi * highest):
                planes = [m @ (area[:count] * field[:, index]) for m, field in zip(matrices, spectra, strict=True)]
                vertical = np.sqrt(wavenumber**2 + ((damping + 1j * omega[index]) / VELOCITY) ** 2)
                source = signature[index] / vertical * np.exp(-vertical * (DEPTH - SOURCE_DEPTH))
                round_trip = np.exp(-2 * vertical * DEPTH)
                down = (source * (1 - np.exp(-2 * vertical * SOURCE_DEPTH)) - planes[0] * round_trip) / (1 - round_trip)
                change = (source - down) * down.conj() / (np.abs(down) ** 2 + np.abs(signature).max() ** 2 * 1e-4)
                for matrix, field, plane in zip(matrices, spectra, planes, strict=True):
                    field[:, index] += (change * plane * wavenumber * step) @ matrix
            result[rows] = np.fft.irfft(spectra)[..., :SAMPLES] / taper
    return result


def score(made: synth.Synthetic, result: np.ndarray) -> float:
    """dB of multiple removed, with damage counted against it, behind the direct wave and within half the spread."""
    offset, times = made.survey.offset[:, None], made.survey.times
    weight = times * (times > offset / 1250 + 0.3) * (times < times[-25]) * (offset < offset.max() / 2)
    before, after = (np.square((traces - made.answer) * weight, dtype=float).sum() for traces in (made.data, result))
    return 10 * np.log10(before / after)


def measure() -> list[str]:
    """Markdown rows: what | ours | peer | ratio."""
    made = synth.cable(shots=SHOTS, channels=GATHERS, channel_spacing=SPACING, samples=SAMPLES, water_depth=DEPTH)
    arrays = made.data, made.survey.source, made.survey.receiver, made.survey.interval
    given = {"codes": made.fields["kind"], "signature": made.signature, "source_depth": SOURCE_DEPTH}
    rates, rows = {}, []
    with threadpool_limits(1):
        for jobs in sorted({1, min(os.cpu_count() or 1, GATHERS)}):
            start = time.perf_counter()
            ours, found = api.obc4c(*arrays, method="hydrophone", jobs=jobs, return_estimates=True, **given)
            rates[jobs] = GATHERS / (time.perf_counter() - start)
        start = time.perf_counter()
        theirs = plain(made, found["obc4c.max_frequency"])
        peer = GATHERS / (time.perf_counter() - start)
    for jobs, rate in rates.items():
        what = f"obc4c from the hydrophone, {SHOTS} shots x 4 x {SAMPLES} samples, {jobs} thread{'s' * (jobs > 1)}"
        ours_text = f"{rate:.2f} gathers/s, {score(made, ours):.0f} dB"
        peer_text = f"NumPy by frequency: {peer:.2f} gathers/s, {score(made, theirs):.0f} dB"
        rows.append(f"| {what} | {ours_text} | {peer_text} | {rate / peer:.1f} |")
    return rows


if __name__ == "__main__":
    print("| what | ours | peer | ratio |", "|---|---|---|---|", *measure(), sep="\n")
