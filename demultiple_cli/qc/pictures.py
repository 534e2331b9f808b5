"""Draw the rows of a report. Nothing here needs a display."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from textwrap import wrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from demultiple_cli.earth.velocity_analysis import VelocitySpectrum
from demultiple_cli.qc.measures import MEANINGS, Curve
from demultiple_cli.qc.sections import ORDERS, Section
from demultiple_cli.qc.spectra import Autocorrelations, fk_spectra
from demultiple_cli.qc.verdicts import DOUBT, FAIL, PASS, RULES, Line
from demultiple_cli.traces import Array

NAMES = "Before", "After", "Removed"
COLOURS = "#555555", "#0072b2", "#d55e00"  # told apart without colour vision too
WATER_BOTTOM, MULTIPLE = "#00b4e6", "#ff9500"
VERDICT_COLOURS = {PASS: "#00694d", DOUBT: "#9a6700", FAIL: "#c00000"}
LINE_LENGTH = 170  # characters of small print across a page
FK_RANGE = 50  # dB


@dataclass(frozen=True)
class Row:
    title: str
    height: float  # inches
    draw: Callable[[FigureBase], None]
    section: Section | None = None  # the traces, for a page that can flip through them


def section_row(section: Section) -> Row:
    def draw(figure: FigureBase) -> None:
        before, after = section.samples
        clip = section.clip
        panels = figure.subplots(1, 3, sharey=True)
        for axes, name, samples in zip(panels, NAMES, (before, after, before - after), strict=True):
            _image(axes, samples / clip, section.places, section.times, "gray_r")
            axes.set(title=name, xlabel=section.place_label)
            _overlay(axes, section.places[[0, -1]], section.arrivals, legend=axes is panels[0])
        panels[0].set_ylabel("Time (s)")

    return Row(f"{section.title}: the same gain in all three, growing with time", 4.8, draw, section)


def velocity_row(spectra: Sequence[VelocitySpectrum], speeds: Array, water_time: float) -> Row:
    """`spectra` are before and after, and `speeds` the stack's. `water_time` is two-way, or zero without water."""

    def draw(figure: FigureBase) -> None:
        panels = figure.subplots(1, 2, sharey=True)
        arrivals = [np.full(2, water_time * order) for order in range(1, ORDERS + 1) if water_time]
        brightest = max(*(spectrum.values.max() for spectrum in spectra), 1e-6)
        for axes, name, spectrum in zip(panels, NAMES, spectra, strict=False):
            _image(axes, 2 * spectrum.values / brightest - 1, spectrum.speeds, spectrum.times, "gray_r")
            axes.plot(speeds, spectrum.times, color=COLOURS[1], linewidth=1, label="Stacking velocity")
            axes.set(title=name, xlabel="NMO velocity (m/s)")
            _overlay(axes, spectrum.speeds[[0, -1]], arrivals, legend=False)
        panels[0].set_ylabel("Zero-offset time (s)")
        panels[0].legend(loc="upper right", fontsize="small")

    return Row("Velocity spectra of a CMP gather: multiples lie on the slow side of the primaries", 4.8, draw)


def fk_row(section: Section) -> Row:
    def draw(figure: FigureBase) -> None:
        wavenumbers, frequencies, decibels = fk_spectra(section)
        rows = max(np.flatnonzero(decibels[0].max(0) > -FK_RANGE).max(initial=0) + 1, 2)
        unit = "cycles per metre" if section.place_label.endswith("(m)") else "cycles per trace"
        panels = figure.subplots(1, 3, sharey=True)
        for axes, name, spectrum in zip(panels, NAMES, decibels, strict=True):
            _image(axes, 1 + 2 * spectrum[:, :rows] / FK_RANGE, wavenumbers, frequencies[:rows], "magma_r")
            axes.set(title=name, xlabel=f"Wavenumber ({unit})")
            axes.locator_params("x", nbins=5)
        panels[0].set_ylabel("Frequency (Hz)")

    return Row(f"{section.title} in f-k: the top {FK_RANGE} dB, on one scale", 3.6, draw)


def curves_row(curves: Mapping[str, Curve]) -> Row:
    def draw(figure: FigureBase) -> None:
        panels = figure.subplots(rows, 3, squeeze=False).ravel()
        for axes, key in zip(panels, keys, strict=False):
            curve, (meaning, unit) = curves[key], MEANINGS[key]
            axes.plot(curve.places, curve.values, ".-", color=COLOURS[1], linewidth=0.8, markersize=3)
            for limit in RULES[key].limits if key in RULES else ():
                if limit.near(curve.values):
                    axes.axhline(limit.value, color=VERDICT_COLOURS[limit.verdict], linestyle="--", linewidth=0.8)
            axes.set_title(meaning.partition(":")[0], size=9)
            axes.set(xlabel=curve.place[0].upper() + curve.place[1:], ylabel=unit)
            axes.ticklabel_format(useOffset=False)
            axes.grid(alpha=0.3)
        for axes in panels[len(keys) :]:
            axes.set_axis_off()

    keys = [key for key in MEANINGS if key in curves]
    rows = -(-len(keys) // 3)
    return Row("The figures along the line, with the limits of doubt and failure that are near", 0.4 + 1.7 * rows, draw)


def autocorrelation_row(found: Autocorrelations, dominant_period: float) -> Row:
    def draw(figure: FigureBase) -> None:
        period = None if found.water_period is None else float(np.median(found.water_period))
        longest = 0.5 * found.values.shape[2] * found.interval
        values = found.values[
            ..., : 2 + round(min(max(3.4 * (period or 0), 12 * dominant_period), longest) / found.interval)
        ]
        lags, traces = found.interval * np.arange(values.shape[2]), np.arange(values.shape[1]) + 1
        panels = figure.subplots(1, 3, sharey=True)
        for axes, name, colour, side, mean in zip(panels, NAMES, COLOURS, values, found.means(), strict=False):
            _image(axes, side / 0.5, traces, lags, "RdBu_r")
            axes.set(title=name, xlabel="Near trace (number)")
            panels[2].plot(mean[: len(lags)], lags, color=colour, linewidth=1.2, label=name)
        if period and found.water_period is not None:
            for axes in panels[:2]:
                axes.plot(traces, found.water_period, color=MULTIPLE, linestyle="--", linewidth=1)
            panels[2].axhline(period, color=MULTIPLE, linestyle="--", linewidth=1, label="Water period")
        panels[0].set_ylabel("Lag (s)")
        panels[2].set(
            title="Mean, at the median water depth" if period else "Mean",
            xlabel="Autocorrelation (1 at zero lag)",
            xlim=(-1, 1),
            xticks=(-1, -0.5, 0, 0.5, 1),
        )
        panels[2].grid(alpha=0.3)
        panels[2].legend(loc="lower right")

    return Row("Autocorrelations of near traces: red is positive, blue negative", 3.6, draw)


def spectrum_row(frequencies: Array, decibels: Array) -> Row:
    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        for name, colour, spectrum in zip(NAMES, COLOURS, decibels, strict=True):
            axes.plot(frequencies, spectrum, color=colour, linewidth=1.2, label=name)
        top = min(1.2 * frequencies[decibels[0] >= decibels[0].max() - 60].max(), frequencies[-1])
        axes.set(
            xlabel="Frequency (Hz)", ylabel="Amplitude (dB)", xlim=(0, top or 1), ylim=(-60, max(decibels.max(), 0) + 3)
        )
        axes.grid(alpha=0.3)
        axes.legend(loc="upper right")

    return Row("Amplitude spectra", 2.8, draw)


def table_row(title: str, lines: Sequence[Line], notes: Sequence[str]) -> Row:
    """The figures with their verdicts, and then notes."""

    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        axes.set_axis_off()
        axes.set_ylim(len(lines) + len(small) - 0.4, -0.6)
        for number, line in enumerate(lines):
            colour = VERDICT_COLOURS.get(line.verdict, "black")
            axes.text(0, number, line.meaning, va="center", size=9)
            axes.text(0.39, number, line.value, va="center", ha="right", weight="bold", size=9)
            axes.text(0.405, number, line.verdict, va="center", weight="bold", color=colour, size=9)
            axes.text(0.45, number, line.reason, va="center", size=8, clip_on=True)
        for number, text in enumerate(small, len(lines)):
            axes.text(0, number, text, va="center", size=8, style="italic")

    small = [part for note in notes for part in wrap(note, LINE_LENGTH)]
    return Row(title, 0.5 + 0.22 * (len(lines) + len(small)), draw)


def _image(axes: Axes, samples: Array, places: Array, times: Array, colours: str) -> None:
    """Samples (traces, times) that saturate at 1, with time downward."""
    (left, right), (top, bottom) = _edges(places), _edges(times)
    axes.imshow(
        samples.T,
        colours,
        aspect="auto",
        vmin=-1,
        vmax=1,
        extent=(left, right, bottom, top),
        interpolation_stage="data",
    )
    axes.set_autoscale_on(False)


def _edges(values: Array) -> tuple[float, float]:
    half = (values[-1] - values[0]) / (2 * len(values) - 2) if len(values) > 1 else 0.5
    return float(values[0] - half), float(values[-1] + half)


def _overlay(axes: Axes, ends: Array, arrivals: Sequence[Array], legend: bool) -> None:
    for order, times in enumerate(arrivals):
        label = ("Water bottom", "Its multiples")[order] if order < 2 else None
        places = np.linspace(ends[0], ends[1], len(times))
        axes.plot(places, times, color=MULTIPLE if order else WATER_BOTTOM, linewidth=1, dashes=(4, 5), label=label)
    if arrivals and legend:
        axes.legend(loc="lower left", fontsize="small")
