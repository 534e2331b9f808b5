"""Which data some estimates were fitted to, and how other data stand to those."""

from enum import Enum
from typing import Any

import numpy as np

from demultiple_cli.estimates.catalogue import MATRIX, NUMBER, Parts, Text
from demultiple_cli.estimates.entries import digest
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces

PILOTS = 16  # traces that are kept, to recognise the data by
SAME_PLACE = 0.1  # m: more than headers round to
ALIKE = 0.5  # of the weaker of two traces that the other must hold: primaries are wholly within their data
ALL = "all"
IDENTITY = Parts(
    {
        **dict.fromkeys(("traces", "samples", "interval", "least_x", "most_x", "least_y", "most_y"), NUMBER),
        **dict.fromkeys(("positions", "selection"), Text()),
        **dict.fromkeys(("pilot_positions", "pilot_traces"), MATRIX),
    }
)


class Kinship(Enum):
    SAME = 1  # the same traces, perhaps at another stage of processing
    PART = 2  # more or fewer traces of the same survey
    OTHER = 3


def identity_of(data: Traces, survey: Survey, selection: Array | None) -> dict[str, Any]:
    """The [input] table of a file. `selection` has the traces that were asked for, if not all."""
    pilots, sources = survey.sample(PILOTS), survey.source[survey.live if survey.live.any() else slice(None)]
    return {
        "traces": len(survey),
        "samples": survey.length,
        "interval": survey.interval,
        **dict(zip(("least_x", "least_y"), sources.min(0).tolist(), strict=True)),
        **dict(zip(("most_x", "most_y"), sources.max(0).tolist(), strict=True)),
        "positions": digest([np.rint(end / SAME_PLACE).astype(np.int64) for end in (survey.source, survey.receiver)]),
        "selection": ALL if selection is None else digest(selection.astype(np.int64)),
        "pilot_positions": np.hstack([survey.source[pilots], survey.receiver[pilots]]),
        "pilot_traces": data.read(pilots),
    }


def kinship(then: dict[str, Any], now: dict[str, Any], data: Traces, survey: Survey) -> Kinship:
    """`now` is the identity of the `data`."""
    if not np.isclose(then["interval"], now["interval"]):
        return Kinship.OTHER
    pilots = zip(then["pilot_positions"], then["pilot_traces"], strict=True)
    shares = [share for place, trace in pilots if (share := _shared(place, trace, data, survey)) is not None]
    if not shares:
        within = all(then[f"least_{x}"] <= now[f"least_{x}"] and now[f"most_{x}"] <= then[f"most_{x}"] for x in "xy")
        return Kinship.PART if within else Kinship.OTHER
    if np.median(shares) < ALIKE:
        return Kinship.OTHER
    same = all(then[name] == now[name] for name in ("positions", "samples"))
    return Kinship.SAME if same and then["selection"] in (ALL, now["selection"]) else Kinship.PART


def _shared(place: Array, pilot: Array, data: Traces, survey: Survey) -> float | None:
    """How much of the weaker the stronger holds, of a pilot and the likest trace in its place; None if there is none.

    A gain with time keeps the direct wave from deciding, since every earth has the same.
    """
    near = np.flatnonzero(np.abs(survey.source[:, 0] - place[0]) < SAME_PLACE)
    near = near[np.abs(np.hstack([survey.source[near], survey.receiver[near]]) - place).max(1) < SAME_PLACE]
    if not len(near := near[survey.live[near]]):
        return None
    gain = np.arange(min(len(pilot), survey.length), dtype=float)
    pilot, traces = pilot[: len(gain)] * gain, data.read(near)[:, : len(gain)] * gain
    return float(np.max(traces @ pilot / (np.minimum(np.vecdot(traces, traces), pilot @ pilot) + 1e-300)))
