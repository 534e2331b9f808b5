"""Pass, doubt or fail for each figure. Harm to primaries fails a run; multiples left in only put it in doubt."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from demultiple_cli.qc.measures import MEANINGS, Curve, in_words
from demultiple_cli.traces import Array

PASS, DOUBT, FAIL = ORDER = "pass", "doubt", "fail"
SURE_DEPTH = 0.6  # of the largest difference that a true depth and a water-bottom pick can have
FAINT_REVERBERATION, LEFT = 0.1, 0.5  # what geology alone can show; and the part of the rest that may remain
NOTHING = 0.02  # dB removed: half a per cent of the energy
NAMED = 8  # bad shots, or runs of them, that a verdict names
TITLES = {key: words.partition(":")[0] for key, (words, _) in MEANINGS.items()} | {"prediction": "Prediction"}
NEAR = 0.3  # of a limit's value: a curve that comes so close is drawn with it


class Verdict(NamedTuple):
    verdict: str
    reason: str


class Line(NamedTuple):
    """A row of the table, in words."""

    meaning: str
    value: str
    verdict: str
    reason: str


class Limit(NamedTuple):
    side: str  # "above" or "below"
    value: float
    verdict: str
    reason: str

    def crossed(self, values: Array | float) -> Array:
        return np.asarray(values > self.value if self.side == "above" else values < self.value)

    def near(self, values: Array) -> bool:
        """Whether it can be drawn with a curve and leave the curve's shape visible."""
        distance = np.nanmin(np.abs(values - self.value))
        return bool(distance <= max(np.nanmax(values) - np.nanmin(values), NEAR * abs(self.value)))


@dataclass(frozen=True)
class Rule:
    passed: str
    limits: tuple[Limit, ...]  # for the whole survey, the gravest first
    of_a_shot: tuple[Limit, ...] = ()  # wider, since one shot's figure scatters more


# The limits are in each figure's own unit. They have no derivation: they were set by trial.
ADDED, EMPTIED, HARMED = "the run added energy", "too little is left to hold the primaries", "primaries were removed"
_ENERGY = Rule(
    "multiples can account for that much",
    (
        Limit("below", -0.5, FAIL, ADDED),
        Limit("above", 25, FAIL, EMPTIED),
    ),
    (Limit("above", 30, FAIL, EMPTIED), Limit("below", -3, FAIL, ADDED), Limit("below", -1, DOUBT, ADDED)),
)
_ATTENUATION = Rule(
    "the result is much nearer to the answer",
    (
        Limit("below", -0.1, FAIL, "the result is farther from the answer than the data were"),
        Limit("below", 3, DOUBT, "less than half of the multiples' energy went"),
    ),
    (Limit("below", -3, DOUBT, "the result is farther from the answer"),),
)
RULES = {
    "energy_removed_db": _ENERGY,
    "energy_removed_inside_mute_db": _ENERGY,
    "energy_removed_below_first_multiple_db": Rule(
        "enough is left to hold primaries",
        (Limit("below", -0.5, FAIL, ADDED), Limit("above", 60, FAIL, EMPTIED), Limit("above", 40, DOUBT, EMPTIED)),
        (Limit("above", 70, FAIL, EMPTIED),),
    ),
    "change_above_first_multiple_db": Rule(
        "the primaries there are untouched",
        (
            Limit("above", -22, FAIL, "only primaries are there, and they changed"),
            Limit("above", -30, DOUBT, "primaries changed a little"),
        ),
        (Limit("above", -10, FAIL, "primaries changed"), Limit("above", -20, DOUBT, "primaries changed")),
    ),
    "multiples_left": Rule(
        "little of what was kept can be predicted",
        (Limit("above", 0.4, DOUBT, "many multiples are left"), Limit("below", -0.5, DOUBT, "too much was subtracted")),
    ),
    "unpredicted_kept": Rule(
        "what was removed can be predicted as multiples",
        (Limit("below", 0.7, FAIL, HARMED), Limit("below", 0.85, DOUBT, "primaries or noise were turned down")),
    ),
    "primaries_kept": Rule(
        "events too fast to be multiples are still there",
        (Limit("below", 0.6, FAIL, HARMED), Limit("below", 0.85, DOUBT, "primaries may have been turned down")),
    ),
    "planted_kept": Rule(
        "the run spares reflections among the multiples",
        (Limit("below", 0.8, FAIL, HARMED), Limit("below", 0.9, DOUBT, "primaries are turned down")),
        (Limit("below", 0.5, FAIL, HARMED),),
    ),
    "attenuation_db": _ATTENUATION,
    "attenuation_inside_mute_db": _ATTENUATION,
}


def judge(
    figures: Mapping[str, Any],
    curves: Mapping[str, Curve],
    depth_error: float,
    reshaped: bool,
    doubts: Sequence[str] = (),
) -> dict[str, Verdict]:
    """A verdict for each figure that is known and can be good or bad. `depth_error` is the comparison's.

    After a run that `reshaped` the primaries, as by taking their ghost out, a change to them is no harm. `doubts` are
    those of the run, or of qc's own prediction, which then can neither pass nor fail it.
    """
    keys = ("attenuation_db", "attenuation_inside_mute_db") if reshaped else RULES
    verdicts = {key: _by_rule(RULES[key], figures[key], curves.get(key)) for key in keys if figures[key] is not None}
    if figures["attenuation_db"] is not None:  # the answer itself may be empty down there
        verdicts.pop("energy_removed_below_first_multiple_db", None)
    if figures["reverberation_after"] is not None:
        verdicts["reverberation_after"] = _reverberation(
            figures["reverberation_before"], figures["reverberation_after"]
        )
    if not reshaped and _is_unchanged(figures):
        verdicts["energy_removed_inside_mute_db"] = Verdict(DOUBT, "next to nothing was removed")
    if figures["shots_uncleaned"] and not reshaped:
        named = _some(curves["shots_uncleaned"], curves["shots_uncleaned"].values > 0)
        verdicts["shots_uncleaned"] = Verdict(DOUBT, f"the multiples stay at {named}")
    if doubts:
        verdicts.pop("unpredicted_kept", None)
        verdicts["prediction"] = Verdict(DOUBT, doubts[0])
    if figures["run_water_depth_m"] is not None:
        verdicts["run_water_depth_m"] = _depth(figures["run_water_depth_m"], figures["data_water_depth_m"], depth_error)
    if figures["multiples_left"] is not None and not doubts:  # geology repeats too, and a prediction knows better
        for key in verdicts.keys() & {"reverberation_after", "run_water_depth_m"}:
            if verdicts[key].verdict == DOUBT:
                del verdicts[key]
    return {key: verdicts[key] for key in TITLES if key in verdicts}


def overall(verdicts: Mapping[str, Verdict]) -> Verdict:
    """The gravest. A run cannot pass unless the harm to its primaries was measured."""
    key = max(verdicts, key=lambda key: ORDER.index(verdicts[key].verdict), default=None)
    if key and verdicts[key].verdict != PASS:
        return Verdict(verdicts[key].verdict, f"{TITLES[key].lower()}: {verdicts[key].reason}")
    if not verdicts.keys() & {"unpredicted_kept", "planted_kept", "attenuation_db"}:
        return Verdict(DOUBT, "harm to the primaries among the multiples was not measured; look at the pictures")
    return Verdict(PASS, "no figure shows harm")


def table(figures: Mapping[str, Any], verdicts: Mapping[str, Verdict]) -> list[Line]:
    """A line for each figure that is known, and last the overall verdict."""
    lines = [
        Line(meaning, in_words(key, figures[key]), *verdicts.get(key, ("", "")))
        for key, (meaning, _) in MEANINGS.items()
        if figures[key] is not None
    ]
    lines += [Line(TITLES["prediction"], "", *verdicts["prediction"])] if "prediction" in verdicts else []
    return [*lines, Line("Verdict", "", *overall(verdicts))]


def _by_rule(rule: Rule, value: float, curve: Curve | None) -> Verdict:
    found = [
        Verdict(own.verdict, f"{own.side} {own.value:g}: {own.reason}") for own in rule.limits if own.crossed(value)
    ]
    for limit in rule.of_a_shot:
        if curve is not None and (bad := limit.crossed(curve.values)).any():
            reason = f"{limit.side} {limit.value:g} at {_some(curve, bad)}: {limit.reason}"
            found.append(Verdict(limit.verdict, reason))
    return max(found, key=lambda one: ORDER.index(one.verdict), default=Verdict(PASS, rule.passed))


def _some(curve: Curve, chosen: Array) -> str:
    """The places by name; three or more in a row as a range."""
    edges = np.flatnonzero(np.diff(np.r_[0, chosen, 0])).reshape(-1, 2)
    names, runs = list(curve.names) or [f"{place:.10g}" for place in curve.places], []
    for first, end in edges:
        runs += [f"{names[first]} to {names[end - 1]}"] if end - first > 2 else names[first:end]
    more = f" and {len(runs) - NAMED} more places" * (len(runs) > NAMED)
    return f"{curve.place.partition(',')[0]} {', '.join(runs[:NAMED])}{more}"


def _is_unchanged(figures: Mapping[str, Any]) -> bool:
    """Under loud noise a good run removes little of the energy, but the reverberation still falls."""
    removed, before, after = (
        figures[key] for key in ("energy_removed_inside_mute_db", "reverberation_before", "reverberation_after")
    )
    if figures["multiples_left"] is not None and figures["multiples_left"] < LEFT:
        return False
    return removed is not None and abs(removed) < NOTHING and (before is None or abs(after) > LEFT * abs(before))


def _reverberation(before: float, after: float) -> Verdict:
    if before < -FAINT_REVERBERATION:  # a gassy seabed, or a bubble with the water's period, repeats with its own sign
        before, after = -before, -after
    if after < -max(2 * FAINT_REVERBERATION, before):
        return Verdict(FAIL, "the multiples were subtracted more than twice over")
    if abs(after) <= max(FAINT_REVERBERATION, LEFT * before):
        return Verdict(PASS, "little is left at the water period")
    return Verdict(DOUBT, "much of the reverberation is left" if after > 0 else "too much was subtracted")


def _depth(used: float, shown: float | None, error: float) -> Verdict:
    if shown is None:
        return Verdict(DOUBT, "the data show no water-bottom multiple to check it against")
    if error <= SURE_DEPTH:
        return Verdict(PASS, "the data's multiples agree")
    return Verdict(FAIL if error > 1 else DOUBT, f"the run used {used:.4g} m, but the data show {shown:.4g} m")
