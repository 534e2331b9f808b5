"""What goes wrong when sensors are laid on the seabed. The data and the answer get the same faults."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.synth.blemishes import Blemished
from demultiple_cli.synth.ocean_bottom import CODES
from demultiple_cli.synth.synthetic import Synthetic
from demultiple_cli.traces import Array, Traces

FAULTS = ("position", "clock", "tilt", "shear")
ASTRAY = 12.0  # m from where the headers say
CLOCK_SPREAD = 0.004  # s
TILT = 10.0  # degrees
SHEAR = (0.15, 0.2, 0.05, -0.1)  # the filter through which the vertical feels the in-line motion


def with_faults(made: Synthetic, names: Collection[str], seed: int) -> Synthetic:
    """With these of FAULTS, or "all" of them. Under one line of shots, receivers stray along the line."""
    for name in set(names) - {*FAULTS, "all"}:
        raise ParameterError(f"there is no fault {name!r}: choose from {', '.join(FAULTS)} or all")
    if not names:
        return made
    if not np.isin(made.fields.get("kind", 0), CODES).all():
        raise ParameterError("faults of deployment need sensors on the seabed: model a cable or nodes")
    from scipy.spatial.transform import Rotation

    has = {name: name in names or "all" in names for name in FAULTS}
    random, survey, station = np.random.default_rng([seed, 3]), made.survey, made.fields["channel"] - 1
    count, none = station.max() + 1, np.zeros(len(survey))
    away, lean = random.uniform(0, 2 * np.pi, (2, count))
    away = away if np.ptp(survey.source[:, 1]) else np.pi * np.rint(away / np.pi)
    stray = np.round(ASTRAY * has["position"] * np.column_stack([np.cos(away), np.sin(away)]), 2)
    axes = np.column_stack([0 * lean, np.cos(lean), np.sin(lean)])
    turns = Rotation.from_rotvec(np.radians(TILT) * has["tilt"] * axes).as_matrix()
    late = random.normal(0, CLOCK_SPREAD / survey.interval, count)[station] * has["clock"]

    def faulty(traces: Traces) -> Traces:
        turned = Turned(traces, turns, station, SHEAR if has["shear"] else ())
        return Blemished(turned, 1 + none, late, np.ones(survey.length), swell=none, spikes=none, seed=seed)

    return replace(
        made,
        data_traces=faulty(made.data_traces),
        answer_traces=faulty(made.answer_traces),
        survey=replace(survey, receiver=survey.receiver + stray[station]),
    )


@dataclass(frozen=True)
class Turned:
    """Traces in fours, as in CODES, whose geophones are turned and whose vertical also feels the in-line motion."""

    traces: Traces
    turns: Array  # (stations, 3, 3)
    station: Array  # of each trace
    shear: tuple[float, ...]

    @property
    def shape(self) -> tuple[int, int]:
        return self.traces.shape

    def read(self, indices: Array) -> Array:
        pairs, pair = np.unique(indices // 4, return_inverse=True)
        fours = self.traces.read((4 * pairs[:, None] + np.arange(4)).ravel()).reshape(len(pairs), 4, -1).copy()
        fours[:, 1:] = self.turns[self.station[4 * pairs]] @ fours[:, 1:]
        for lag, tap in enumerate(self.shear):
            fours[:, 1, lag:] += tap * fours[:, 3, : self.shape[1] - lag]
        return fours[pair, indices % 4]
