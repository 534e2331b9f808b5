"""Figures of a run, summed over every live trace a panel at a time, and their curves along the line."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from demultiple_cli.blocks.progress import Step
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.gathers.panels import gathers, pieces
from demultiple_cli.qc.comparison import Comparison
from demultiple_cli.qc.spectra import Autocorrelations
from demultiple_cli.threads import spread
from demultiple_cli.traces import Array, Traces

TILE = 16, 4.0  # traces and periods over which kept and removed events are compared
PIECE = 250_000  # samples read at once
WILD = 30.0  # times the energy of the louder traces near it: a trace with more holds a spike, and would swamp the sums
LOUDER = 0.9  # the quantile that stands for those louder traces
UNCLEANED = 0.01  # of what the best-cleaned shots lost
DECIBEL_LIMIT = 150.0  # about all that single precision can tell

# key: (what it is, unit)
MEANINGS = {
    "traces": ("Live traces", ""),
    "water_depth_m": ("Median water depth", "m"),
    "run_water_depth_m": ("Water depth that the run used", "m"),
    "data_water_depth_m": ("Water depth that the data's multiples show", "m"),
    "energy_removed_db": ("Energy removed", "dB"),
    "energy_removed_inside_mute_db": ("Energy removed inside the outer mute", "dB"),
    "energy_removed_below_first_multiple_db": ("Energy removed from the first multiple down", "dB"),
    "reverberation_before": ("Reverberation at the water period, before", ""),
    "reverberation_after": ("Reverberation at the water period, after", ""),
    "leakage_db": ("Leakage: kept events that are also in what was removed", "dB"),
    "change_above_first_multiple_db": ("Change above the first multiple", "dB"),
    "shots_uncleaned": ("Shots from which next to nothing was removed", ""),
    "multiples_left": ("Amplitude left of the multiples that qc predicts", ""),
    "unpredicted_kept": ("Amplitude kept of what qc cannot predict", ""),
    "primaries_kept": ("Amplitude kept of the picked primaries", ""),
    "planted_kept": ("Amplitude kept of the planted reflections", ""),
    "attenuation_db": ("True attenuation", "dB"),
    "attenuation_inside_mute_db": ("True attenuation inside the outer mute", "dB"),
}
# The figures that are ratios of two sums
RATIOS = {
    "energy_removed_db": ("before", "after"),
    "energy_removed_inside_mute_db": ("before inside", "after inside"),
    "energy_removed_below_first_multiple_db": ("before below", "after below"),
    "leakage_db": ("leaked", "after inside"),
    "change_above_first_multiple_db": ("removed above", "before above"),
    "planted_kept": ("planted and kept", "planted"),
    "attenuation_db": ("multiples", "error"),
    "attenuation_inside_mute_db": ("multiples inside", "error inside"),
}


@dataclass(frozen=True)
class Curve:
    """A figure along the line."""

    place: str  # what `places` count: "shot"
    places: Array
    values: Array  # NaN where it cannot be told
    names: Sequence[str] = ()  # of the places, where their numbers do not tell them apart
    points: Array | None = None  # of shots: their x and y
    in_decibels: bool = False


@dataclass(frozen=True)
class References:
    """What else is known of the same traces."""

    answer: Traces | None = None  # without multiples
    plant: Traces | None = None  # reflections that were added to the data for a second run
    planted: Traces | None = None  # that run's result


def measure(
    comparison: Comparison, autocorrelations: Autocorrelations, known: References, records: Array, runner: Runner
) -> tuple[dict[str, Any], dict[str, Curve]]:
    """The figures of MEANINGS, of which one that cannot be told is None, and the curves of those that can."""
    by_shot, live = _sum_all(comparison, known, runner), comparison.survey.live
    total: Counter[str] = Counter()
    for sums in by_shot.values():
        total.update(sums)
    firsts = np.array(list(by_shot))
    along = Curve("trace", firsts + 1, firsts)
    if not comparison.is_section:
        numbers, points = shot_numbers(records, firsts), comparison.survey.source[firsts]
        along = Curve("shot", numbers, firsts, shot_names(numbers, points), points)
        if len(np.unique(numbers)) < len(numbers):
            along = replace(along, place="shot, in the order of the file", places=np.arange(len(numbers)) + 1)
    figures: dict[str, Any] = dict.fromkeys(MEANINGS) | {key: _ratio(key, total) for key in RATIOS}
    figures |= {"traces": int(live.sum()), "run_water_depth_m": comparison.run_depth}
    figures["data_water_depth_m"] = comparison.shown_depth
    curves = {
        key: replace(
            along,
            values=np.array([_ratio(key, own) for own in by_shot.values()], float),
            in_decibels=key.endswith("_db"),
        )
        for key in RATIOS
    }
    curves["shots_uncleaned"] = replace(along, values=_uncleaned(list(by_shot.values()), comparison.depth is not None))
    figures["shots_uncleaned"] = int(curves["shots_uncleaned"].values.sum())
    if comparison.depth is not None:
        figures["water_depth_m"] = float(np.median(comparison.depth[live]))
        curves["water_depth_m"] = replace(along, values=comparison.depth[firsts])
    if (both := autocorrelations.reverberations()) is not None:
        for key, values in zip(("reverberation_before", "reverberation_after"), both, strict=True):
            figures[key], curves[key] = float(values.mean()), Curve("near trace", np.arange(len(values)) + 1, values)
    return figures, {key: curve for key, curve in curves.items() if figures[key] is not None}


def shot_numbers(records: Array, traces: Array) -> Array:
    """The record numbers of one trace of each shot; or 1, 2, 3 ... if the headers have none."""
    return records[traces] if records[traces].any() else np.arange(len(traces)) + 1


def shot_names(numbers: Array, points: Array) -> list[str]:
    """With its position, where a number comes again on another line."""
    counts = Counter(numbers.tolist())
    return [
        f"{number}" + f" at x {x:.0f} y {y:.0f}" * (counts[number] > 1)
        for number, (x, y) in zip(numbers, points, strict=True)
    ]


def _uncleaned(shots: list[Counter[str]], has_water: bool) -> Array:
    """One for each shot that lost far less than most, where multiples can be; else zero.

    The loss must be small both as energy and as a share: a weak gun lowers the one, and swell the other.
    """
    where = "below" if has_water else "inside"
    removed, before = (np.array([own[f"{name} {where}"] for own in shots], float) for name in ("removed", "before"))
    if not before.any():
        return np.zeros(len(shots))
    losses = np.where(before > 0, [removed, removed / np.where(before > 0, before, 1)], np.nan)
    return (losses < UNCLEANED * np.nanquantile(losses, LOUDER, axis=1, keepdims=True)).all(axis=0).astype(float)


def in_words(key: str, value: float) -> str:
    """A figure's value with its unit."""
    unit = MEANINGS[key][1]
    return f"{value:.1f} {unit}" if unit else f"{value:.2f}" if isinstance(value, float) else str(value)


def _ratio(key: str, sums: Counter[str]) -> float | None:
    top, bottom = (sums[name] for name in RATIOS[key])
    return _decibels(top, bottom) if key.endswith("_db") else top / bottom if bottom else None


def _sum_all(comparison: Comparison, known: References, runner: Runner) -> dict[int, Counter[str]]:
    """The sums of each shot, or of each piece of a section, by its first trace; in the order of the file."""
    survey = comparison.survey
    longest = 2 * TILE[0] if comparison.is_section else max(PIECE // survey.length, TILE[0])
    parts = [gather[taken] for gather in gathers(survey, "shot") for taken, _ in pieces(len(gather), longest, 0)]
    first_of_shot = {survey.shot[shot[0]]: shot.min() for shot in comparison.shots}
    work = partial(_sum_panel, comparison, known, comparison.period)
    total: dict[int, Counter[str]] = defaultdict(Counter)
    with runner.display.step(Step("measuring", (len(survey), survey.length)), sum(map(len, parts))) as advance:
        at_once = int(np.clip(runner.block_budget // (100 * longest * survey.length), 1, 32))
        for first in range(0, len(parts), at_once):
            batch = parts[first : first + at_once]
            for part, sums in zip(batch, spread(work, batch), strict=True):
                total[int(part.min() if comparison.is_section else first_of_shot[survey.shot[part[0]]])].update(sums)
            advance(sum(map(len, batch)))
    return dict(sorted(total.items()))


def _sum_panel(comparison: Comparison, known: References, period: float, traces: Array) -> dict[str, float]:
    times = comparison.times(traces)
    inside = comparison.inside_the_mute(traces)
    both, gain = comparison.read(traces), comparison.gain(times)
    loudness = np.sum((both[0] * gain) ** 2, axis=1)
    gain = gain * (loudness <= WILD * (np.quantile(loudness, LOUDER) or np.inf))[:, None]
    before, after = both * gain
    fields = {"before": before, "after": after, "removed": before - after}
    if known.answer is not None:
        truth = known.answer.read(traces) * gain
        fields |= {"multiples": before - truth, "error": after - truth}
    sums = {name: _energy(field) for name, field in fields.items()}
    sums |= {f"{name} inside": _energy(field[inside]) for name, field in fields.items()}
    sums["leaked"] = _leaked(after * inside, before - after, round(TILE[1] * period / comparison.survey.interval))
    if comparison.depth is not None:
        above = inside & (times < comparison.only_primaries_until(traces)[:, None])
        sums |= {"before above": _energy(before[above]), "removed above": _energy(before[above] - after[above])}
        below = inside & (times > comparison.level_arrival(traces, 1)[:, None] - period)
        sums |= {f"{name} below": _energy(fields[name][below]) for name in ("before", "after", "removed")}
    if known.plant is not None and known.planted is not None:
        plant, kept = known.plant.read(traces) * gain, known.planted.read(traces) * gain - after
        sums |= {"planted": _energy(plant), "planted and kept": float(np.vdot(plant, kept))}
    return sums


def _leaked(kept: Array, removed: Array, samples: int) -> float:
    """The energy of what was removed that is, tile by tile, a scaled copy of what was kept.

    That is the sum of a**2 sum(kept**2), with a = sum(kept * removed) / sum(kept**2) in each tile. Both are
    (traces, samples), and a tile is `samples` long.
    """
    across, down = (np.arange(0, size, step) for size, step in zip(kept.shape, (TILE[0], samples), strict=True))
    shared, energy = (np.add.reduceat(np.add.reduceat(kept * other, down, 1), across) for other in (removed, kept))
    scale = np.clip(shared / (energy + 1e-300), -1, 1)  # beyond 1, what was kept is the rest of a multiple
    return float(np.sum(scale**2 * energy))


def _energy(samples: Array) -> float:
    return float(np.vdot(samples, samples))


def _decibels(energy: float, reference: float) -> float | None:
    if not energy and not reference:
        return None
    decibels = 10 * (np.log10(energy + 1e-300) - np.log10(reference + 1e-300))
    return float(np.clip(decibels, -DECIBEL_LIMIT, DECIBEL_LIMIT))
