"""Draw the rows of a report that hold traces. Nothing here needs a display."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from demultiple_cli.earth.velocity_analysis import VelocitySpectrum
from demultiple_cli.qc.sections import ORDERS, Section
from demultiple_cli.qc.spectra import Autocorrelations, fk_spectra, with_removed
from demultiple_cli.traces import Array

COLOURS = "#555555", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"  # told apart without colour vision too
WATER_BOTTOM, MULTIPLE = "#00b4e6", "#ff9500"
FK_RANGE = 50  # dB


@dataclass(frozen=True)
class Row:
    title: str
    height: float  # inches
    draw: Callable[[FigureBase], None]
    section: Section | None = None  # the traces, for a page that can flip through them


def after_names(names: Sequence[str]) -> list[tuple[str, str]]:
    """For each result, its title and that of what it removed."""
    return [("After", "Removed")] if len(names) == 1 else [(name, f"Removed by {name}") for name in names]


def _titled_panels(figure: FigureBase, names: Sequence[str], time_label: str) -> list[Axes]:
    """For the sides of `with_removed`: in one line, or for several results with what they removed beneath them."""
    count = len(names)
    grid = figure.subplots(*((1, 3) if count == 1 else (2, count + 1)), sharey=True, squeeze=False)
    panels = [*grid[0], *grid[1:, 1:].ravel()]
    afters, removed = zip(*after_names(names), strict=True)
    for axes, title in zip(panels, ("Before", *afters, *removed), strict=True):
        axes.set_title(title)
    for axes in grid[1:, 0]:
        axes.set_axis_off()
    panels[0].set_ylabel(time_label)
    return panels


def section_row(section: Section, names: Sequence[str]) -> Row:
    def draw(figure: FigureBase) -> None:
        panels = _titled_panels(figure, names, section.time_label)
        for axes, samples in zip(panels, with_removed(section.samples) / section.clip, strict=True):
            _image(axes, samples, section.places, section.times, "gray_r")
            axes.set_xlabel(section.place_label)
            _overlay(axes, section.places[[0, -1]], section.arrivals, legend=axes is panels[0])

    height = 4.8 if section.time_label == Section.time_label else 3.0
    return Row(section.title, height * (1 if len(names) == 1 else 1.8), draw, section)


def wide_row(section: Section, names: Sequence[str]) -> Row:
    """A stack or a profile is read along the line, so each side gets the whole width, one above the other."""
    afters, removed = zip(*after_names(names), strict=True)
    titles = "Before", *afters, *removed

    def draw(figure: FigureBase) -> None:
        panels = figure.subplots(len(titles), sharex=True)
        for axes, title, samples in zip(panels, titles, with_removed(section.samples) / section.clip, strict=True):
            _image(axes, samples, section.places, section.times, "gray_r")
            axes.set(title=title, ylabel=section.time_label)
        _overlay(panels[-1], section.places[[0, -1]], section.arrivals, legend=True)  # elsewhere it would hide events
        panels[-1].set_xlabel(section.place_label)

    return Row(section.title, 4.0 * len(titles), draw, section)


def velocity_row(spectra: Sequence[VelocitySpectrum], speeds: Array, water_time: float, names: Sequence[str]) -> Row:
    """`spectra` are before and after, and `speeds` the stack's. `water_time` is two-way, or zero without water."""

    def draw(figure: FigureBase) -> None:
        panels = figure.subplots(1, len(spectra), sharey=True)
        arrivals = [np.full(2, water_time * order) for order in range(1, ORDERS + 1) if water_time]
        brightest = max(*(spectrum.values.max() for spectrum in spectra), 1e-6)
        for axes, name, spectrum in zip(panels, _sides(names), spectra, strict=True):
            _image(axes, 2 * spectrum.values / brightest - 1, spectrum.speeds, spectrum.times, "gray_r")
            axes.plot(speeds, spectrum.times, color=COLOURS[1], linewidth=1, label="Stacking velocity")
            axes.set(title=name, xlabel="NMO velocity (m/s)")
            _overlay(axes, spectrum.speeds[[0, -1]], arrivals, legend=False)
        panels[0].set_ylabel("Zero-offset time (s)")
        panels[0].legend(loc="upper right", fontsize="small")

    return Row("Velocity spectra of a CMP gather: multiples lie on the slow side of the primaries", 4.8, draw)


def fk_row(section: Section, names: Sequence[str]) -> Row:
    def draw(figure: FigureBase) -> None:
        wavenumbers, frequencies, decibels = fk_spectra(section)
        rows = max(np.flatnonzero(decibels[0].max(0) > -FK_RANGE).max(initial=0) + 1, 2)
        unit = "cycles per metre" if section.place_label.endswith("(m)") else "cycles per trace"
        for axes, spectrum in zip(_titled_panels(figure, names, "Frequency (Hz)"), decibels, strict=True):
            _image(axes, 1 + 2 * spectrum[:, :rows] / FK_RANGE, wavenumbers, frequencies[:rows], "magma_r")
            axes.set_xlabel(f"Wavenumber ({unit})")
            axes.locator_params("x", nbins=5)

    return Row(f"{section.title} in f-k: the top {FK_RANGE} dB, on one scale", 3.6 if len(names) == 1 else 6.4, draw)


def autocorrelation_row(found: Autocorrelations, dominant_period: float, names: Sequence[str]) -> Row:
    def draw(figure: FigureBase) -> None:
        period = None if found.water_period is None else float(np.median(found.water_period))
        longest = 0.5 * found.values.shape[2] * found.interval
        values = found.values[
            ..., : 2 + round(min(max(3.4 * (period or 0), 12 * dominant_period), longest) / found.interval)
        ]
        lags, traces = found.interval * np.arange(values.shape[2]), np.arange(values.shape[1]) + 1
        panels = figure.subplots(1, len(values) + 1, sharey=True)
        for axes, name, colour, side, mean in zip(
            panels, _sides(names), cycle(COLOURS), values, found.means(), strict=False
        ):
            _image(axes, side / 0.5, traces, lags, "RdBu_r")
            axes.set(title=name, xlabel="Near trace (number)")
            panels[-1].plot(mean[: len(lags)], lags, color=colour, linewidth=1.2, label=name)
        if period and found.water_period is not None:
            for axes in panels[:-1]:
                axes.plot(traces, found.water_period, color=MULTIPLE, linestyle="--", linewidth=1)
            panels[-1].axhline(period, color=MULTIPLE, linestyle="--", linewidth=1, label="Water period")
        panels[0].set_ylabel("Lag (s)")
        panels[-1].set(
            title="Mean, at the median water depth" if period else "Mean",
            xlabel="Autocorrelation (1 at zero lag)",
            xlim=(-1, 1),
            xticks=(-1, -0.5, 0, 0.5, 1),
        )
        panels[-1].grid(alpha=0.3)
        panels[-1].legend(loc="lower right")

    return Row("Autocorrelations of near traces: red is positive, blue negative", 3.6, draw)


def _sides(names: Sequence[str]) -> list[str]:
    return ["Before", *(after for after, _ in after_names(names))]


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
