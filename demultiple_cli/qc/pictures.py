"""Draw the rows of a report. Nothing here needs a display."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from demultiple_cli.qc.sections import Section
from demultiple_cli.qc.spectra import Autocorrelations
from demultiple_cli.traces import Array

NAMES = "Before", "After", "Removed"
COLOURS = "#555555", "#0072b2", "#d55e00"  # told apart without colour vision too
SEABED, MULTIPLE = "#00b4e6", "#ff9500"
CLIP = 99.0  # percentile of the amplitudes before, at which all three panels saturate


@dataclass(frozen=True)
class Row:
    title: str
    height: float  # inches
    draw: Callable[[FigureBase], None]


def section_row(section: Section) -> Row:
    def draw(figure: FigureBase) -> None:
        before, after = section.samples
        clip = float(np.percentile(np.abs(before[before != 0]), CLIP)) if before.any() else 1.0
        panels = figure.subplots(1, 3, sharey=True)
        for axes, name, samples in zip(panels, NAMES, (before, after, before - after), strict=True):
            _image(axes, samples / clip, section.places, section.times, "gray_r")
            axes.set(title=name, xlabel=section.place_label)
        panels[0].set_ylabel("Time (s)")
        _overlay(panels[0], section)

    return Row(f"{section.title}: the same gain in all three, growing with time", 4.8, draw)


def autocorrelation_row(found: Autocorrelations) -> Row:
    def draw(figure: FigureBase) -> None:
        period = None if found.water_period is None else float(np.median(found.water_period))
        longest = 0.5 * found.values.shape[2] * found.interval
        values = found.values[..., : 2 + round(min(max(3.4 * (period or 0), 0.5), longest) / found.interval)]
        lags, traces = found.interval * np.arange(values.shape[2]), np.arange(values.shape[1]) + 1
        panels = figure.subplots(1, 3, sharey=True)
        for axes, name, colour, side, mean in zip(panels, NAMES, COLOURS, values, found.means(), strict=False):
            _image(axes, side / 0.5, traces, lags, "RdBu_r")
            axes.set(title=name, xlabel="Near trace (number)")
            panels[2].plot(mean[: len(lags)], lags, color=colour, linewidth=1.2, label=name)
        if period:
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


def table_row(title: str, rows: list[tuple[str, str]]) -> Row:
    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        axes.set_axis_off()
        axes.set_ylim(half - 0.4, -0.6)
        for number, (meaning, value) in enumerate(rows):
            column, line = divmod(number, half)
            axes.text(0.52 * column, line, meaning, va="center")
            axes.text(0.52 * column + 0.47, line, value, va="center", ha="right", weight="bold")

    half = -(-len(rows) // 2)
    return Row(title, 0.5 + 0.24 * half, draw)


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


def _overlay(axes: Axes, section: Section) -> None:
    places = np.linspace(section.places[0], section.places[-1], len(section.places))
    for order, times in enumerate(section.arrivals):
        label = ("Seabed", "Its multiples")[order] if order < 2 else None
        axes.plot(places, times, color=MULTIPLE if order else SEABED, linewidth=1, dashes=(4, 5), label=label)
    if section.arrivals:
        axes.legend(loc="lower left", fontsize="small")
