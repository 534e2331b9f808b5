"""The rows of a report that hold no traces: text, curves, maps and spectra."""

from collections.abc import Mapping, Sequence
from textwrap import wrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from demultiple_cli.qc.measures import DECIBEL_LIMIT, MEANINGS, Curve
from demultiple_cli.qc.pictures import COLOURS, Row, after_names
from demultiple_cli.qc.verdicts import DOUBT, FAIL, PASS, RULES, Line
from demultiple_cli.traces import Array

VERDICT_COLOURS = {PASS: "#00694d", DOUBT: "#9a6700", FAIL: "#c00000"}
LINE_LENGTH = 170  # characters of small print across a page
# Of the figures that mostly repeat each other, one is drawn.
DRAWN = (
    "water_depth_m",
    "energy_removed_inside_mute_db",
    "reverberation_after",
    "change_above_first_multiple_db",
    "primaries_kept",
    "planted_kept",
    "attenuation_inside_mute_db",
)
FEWEST_POINTS = 3
NO_CHANGE = -80.0  # dB: a curve that stays below this shows only rounding
Trials = Mapping[str, Mapping[str, Curve]]


def worth_drawing(trials: Trials) -> list[str]:
    """The figures that have several values along the line, and not all the same."""

    def varies(curve: Curve) -> bool:
        values = curve.values[np.abs(curve.values) < DECIBEL_LIMIT] if curve.in_decibels else curve.values
        values = values[np.isfinite(values)]
        return len(values) >= FEWEST_POINTS and np.ptp(values) > 1e-3 and values.max() > NO_CHANGE

    return [key for key in DRAWN if any(key in curves and varies(curves[key]) for curves in trials.values())]


def curve_rows(trials: Trials, mapped: bool) -> list[Row]:
    """The figures along the line. Those of a 3D survey's shots are `mapped`, for each trial."""
    keys, rows = worth_drawing(trials), []
    for name, curves in trials.items() if mapped else ():
        if maps := {key: curves[key] for key in keys if key in curves and curves[key].points is not None}:
            rows.append(_map_row(maps, f" of {name}" * (len(trials) > 1)))
    keys = [key for key in keys if not mapped or key in ("reverberation_after", "primaries_kept")]
    return rows + ([_curves_row(trials, keys)] if keys else [])


def _panels(figure: FigureBase, count: int) -> Sequence[Axes]:
    panels = figure.subplots(-(-count // 3), 3, squeeze=False).ravel()
    for axes in panels[count:]:
        axes.set_axis_off()
    return list(panels[:count])


def _shown(curve: Curve) -> Array:
    return np.where(curve.values > NO_CHANGE, curve.values, np.nan) if curve.in_decibels else curve.values


def _curves_row(trials: Trials, keys: list[str]) -> Row:
    def draw(figure: FigureBase) -> None:
        panels = _panels(figure, len(keys))
        for axes, key in zip(panels, keys, strict=True):
            meaning, unit = MEANINGS[key]
            for number, (name, curves) in enumerate(trials.items(), 1):
                if not (curve := curves.get(key)):
                    continue
                if key == "reverberation_after" and number == 1:
                    axes.plot(curve.places, curves["reverberation_before"].values, color=COLOURS[0], linewidth=0.8)
                    meaning = "Reverberation; before in grey"
                colour, values = COLOURS[number % len(COLOURS)], _shown(curve)
                axes.plot(curve.places, values, ".-", color=colour, linewidth=0.8, markersize=3, label=name)
                axes.set(xlabel=curve.place[0].upper() + curve.place[1:], ylabel=unit)
                for limit in RULES[key].limits if key in RULES and np.isfinite(values).any() else ():
                    if limit.near(values):
                        axes.axhline(limit.value, color=VERDICT_COLOURS[limit.verdict], linestyle="--", linewidth=0.8)
            axes.set_title(meaning.partition(":")[0], size=9)
            axes.ticklabel_format(useOffset=False)
            axes.grid(alpha=0.3)
        if len(trials) > 1:
            panels[0].legend(fontsize="small")

    title = "The figures along the line, with the limits of doubt and failure that are near"
    return Row(title, 0.4 + 1.7 * -(-len(keys) // 3), draw)


def _map_row(curves: Mapping[str, Curve], whose: str) -> Row:
    def draw(figure: FigureBase) -> None:
        for axes, (key, curve) in zip(_panels(figure, len(curves)), curves.items(), strict=True):
            assert curve.points is not None
            corner = curve.points.min(axis=0).round()
            x, y = (curve.points - corner).T
            dots = axes.scatter(x, y, c=_shown(curve), s=14, marker="s")
            figure.colorbar(dots, ax=axes, label=MEANINGS[key][1])
            axes.set_title(MEANINGS[key][0].partition(":")[0], size=9)
            axes.set(xlabel=f"Metres from x {corner[0]:.0f}", ylabel=f"Metres from y {corner[1]:.0f}")

    return Row(f"The figures{whose} at each shot", 0.4 + 2.8 * -(-len(curves) // 3), draw)


def spectrum_row(frequencies: Array, decibels: Array, names: Sequence[str]) -> Row:
    """`decibels` are of the data before, of each result, and of what each removed."""

    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        axes.plot(frequencies, decibels[0], color=COLOURS[0], linewidth=1.2, label="Before")
        for number, (after, removed) in enumerate(after_names(names), 1):
            colour = COLOURS[number % len(COLOURS)]
            axes.plot(frequencies, decibels[number], color=colour, linewidth=1.2, label=after)
            axes.plot(frequencies, decibels[number + len(names)], ":", color=colour, linewidth=1.2, label=removed)
        top = min(1.2 * frequencies[decibels[0] >= decibels[0].max() - 60].max(), frequencies[-1])
        axes.set(
            xlabel="Frequency (Hz)", ylabel="Amplitude (dB)", xlim=(0, top or 1), ylim=(-60, max(decibels.max(), 0) + 3)
        )
        axes.grid(alpha=0.3)
        axes.legend(loc="upper right")

    return Row("Amplitude spectra of a usual trace", 2.8, draw)


def table_row(title: str, lines: Sequence[Line], notes: Sequence[str]) -> Row:
    """Figures with their verdicts, and then notes."""

    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        axes.set_axis_off()
        axes.set_ylim(max(len(wrapped) + len(small), 1) - 0.4, -0.6)
        for number, line in enumerate(wrapped):
            colour = VERDICT_COLOURS.get(line.verdict, "black")
            axes.text(0, number, line.meaning, va="center", size=9)
            axes.text(0.39, number, line.value, va="center", ha="right", weight="bold", size=9)
            axes.text(0.405, number, line.verdict, va="center", weight="bold", color=colour, size=9)
            axes.text(0.45, number, line.reason, va="center", size=8, clip_on=True)
        for number, text in enumerate(small, len(wrapped)):
            axes.text(0, number, text, va="center", size=8, style="italic")

    wrapped = []
    for line in lines:
        first, *more = wrap(line.reason, round(0.6 * LINE_LENGTH)) or [""]
        wrapped += [line._replace(reason=first), *(Line("", "", "", text) for text in more)]
    small = [part for note in notes for part in wrap(note, LINE_LENGTH)]
    return Row(title, 0.5 + 0.22 * (len(wrapped) + len(small)), draw)
