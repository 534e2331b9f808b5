"""The passes that find the deployment: each receiver's place and clock, its geophones' angles, and the guns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from demultiple_cli.earth.map import Map
from demultiple_cli.earth.relief import Relief
from demultiple_cli.estimates.entries import Section
from demultiple_cli.gathers.components import CROSSLINE, INLINE, PRESSURE, Gather, Recording
from demultiple_cli.messages import gate
from demultiple_cli.methods.obc import attitude, guns, report, sensors
from demultiple_cli.methods.obc.deployment import Deployment
from demultiple_cli.methods.obc.direct_arrival import CONE, SIGNIFICANT, located
from demultiple_cli.methods.step import Run
from demultiple_cli.parameters.seabed import Seabed
from demultiple_cli.stage import Stage
from demultiple_cli.survey.bandwidth import USUAL_WATER_VELOCITY
from demultiple_cli.traces import Array

NEAR_SHOTS = 128  # that are read for a receiver, at most
RECEIVERS_PER_BLOCK = 16  # whose sensors are measured in one task; each takes little time
APART = 2.0  # water depths between the receivers that measure the guns: nearer ones would add little


@dataclass(frozen=True)
class Surveying:
    """Lengths and times are `scale` times those of the survey, and of the estimates."""

    recording: Recording
    settings: Seabed
    seabed: Map | None
    highest: float
    scale: float
    deployment: Deployment  # as far as it has been found

    def relief(self, gather: Gather) -> Relief | None:
        """Around a corrected receiver gather."""
        wavelength = USUAL_WATER_VELOCITY * self.deployment.period
        return Relief(self.seabed, gather.survey.receiver[0], wavelength) if self.seabed else None

    def with_receivers(self, run: Run, found: Section, receivers: Array) -> "Surveying":
        def fit() -> Array:
            east, north, depth, time, error = self._for_each(run, "positions", 5, self._locate, receivers).T
            timed = receivers[np.isfinite(error[receivers])]
            clocks = time - (np.median(time[timed]) if len(timed) else 0)
            return np.column_stack([east, north, depth, clocks * (np.abs(clocks) > SIGNIFICANT * error)]) / self.scale

        rows = self._table(run, found, "receivers", 4, fit, receivers)
        report.receivers(rows[receivers])
        return self._with(
            moves=self.scale * rows[:, :2], depths=self.scale * rows[:, 2], clocks=self.scale * rows[:, 3]
        )

    def with_geophones(self, run: Run, found: Section, receivers: Array) -> "Surveying":
        if not (self.recording.has(INLINE) | self.recording.has(CROSSLINE)).any():
            return self
        facts = cache(lambda: self._for_each(run, "geophones", 6, self._orient, receivers))
        turns = cache(lambda: sensors.orientations(facts()[:, 2:].reshape(-1, 2, 2)))
        hand = found.settle("hand", lambda: "clockwise" if turns()[1] == 1 else "anticlockwise")
        count = len(self.recording.receivers)

        def fit() -> Array:
            headings = found.get("headings", ())  # as release 0.3 stored them
            headings = np.nan_to_num(headings) if len(headings) == count else turns()[0]
            lean = facts()[:, :2] @ np.array([1, 1j])
            return np.degrees(np.column_stack([headings % (2 * np.pi), np.abs(lean), np.angle(lean)]))

        rows = self._table(run, found, "geophones", 3, fit, receivers)
        if self.settings.orientation is not None:
            rows[:, 0] = self.settings.orientation
        report.geophones(rows[receivers], hand, measured=self.settings.orientation is None)
        heading, tilt, toward = np.radians(rows).T
        leans = tilt[:, None] * np.column_stack([np.cos(toward), np.sin(toward)])
        upright = self._with(headings=heading, leans=leans, hand=1 if hand == "clockwise" else -1)
        measure = partial(upright._for_each, run, "shear", 2 * len(attitude.LAGS), upright._shear, receivers)
        shear = found.settle(
            "shear", measure, suits=lambda taps: taps is False or taps.shape == (count, 2 * len(attitude.LAGS))
        )
        if shear is False:
            return upright
        report.shear(shear[receivers])
        return upright._with(shear=shear.reshape(count, 2, -1))

    def with_guns(self, run: Run, found: Section, gathers: Sequence[Array], block_bytes: int) -> "Surveying":
        """From receiver `gathers`. Each shot's terms are averaged over them, the nearer counting more."""
        survey = self.recording.survey

        def fit() -> list[list[float]]:
            blocks = self._apart(gathers)
            stored = run.runner.store(Stage("guns", (len(survey), 4), blocks, self._fire, block_bytes))
            traces = np.concatenate(blocks)
            strength, late, weight, spread = stored.read(traces).T
            if not weight.any() or not gate("shots", "spread_of_the_guns", np.median(spread[weight > 0]), guns.EVEN):
                return []
            told = spread > guns.EVEN
            traces, weight, terms = traces[told], weight[told], np.array([strength, late])[:, told]
            _, first, shot = np.unique(survey.shot[traces], return_index=True, return_inverse=True)
            strength, late = (np.bincount(shot, weight * one) / np.bincount(shot, weight) for one in terms)
            return run.names.rows(traces[first], np.exp(strength), late / self.scale)

        rows = found.settle("shots", fit)
        strength, late = (run.names.column(rows, place, 2) for place in (0, 1))
        strengths, firing, named = self.deployment.strengths.copy(), self.deployment.firing.copy(), strength != 0
        strengths[survey.shot[named]], firing[survey.shot[named]] = strength[named], self.scale * late[named]
        report.guns(strength[named], late[named])
        return self._with(strengths=strengths, firing=firing)

    def scalars(self, run: Run, receivers: Array) -> Array:
        """Of every receiver, for PZ summation."""
        return self._for_each(run, "sensors", 1, self._scalar, receivers)[:, 0]

    def _with(self, **found: Array | int) -> "Surveying":
        return replace(self, deployment=replace(self.deployment, **found))  # type: ignore[arg-type]

    def _table(
        self, run: Run, found: Section, name: str, width: int, fit: Callable[[], Array], receivers: Array
    ) -> Array:
        """The values (all receivers, width) of an entry whose rows name a trace of each. Missing rows are fitted."""
        fit, first = cache(fit), np.array([self.recording.receivers[number][0] for number in receivers])
        rows = found.settle(name, lambda: run.names.rows(first, *fit()[receivers].T))
        values = np.full((len(self.recording.receivers), width), np.nan)
        named = run.names.column(rows, None, width)
        for place in range(width):
            values[self.recording.receiver[named], place] = run.names.column(rows, place, width)[named]
        return np.where(np.isnan(values), fit() if np.isnan(values[receivers]).any() else 0, values)

    def _for_each(self, run: Run, name: str, width: int, measure: Callable[[Gather], Array], receivers: Array) -> Array:
        """Rows (all receivers, width) that `measure` gives from the near traces of these."""
        count = len(self.recording.receivers)
        blocks = np.split(receivers, range(RECEIVERS_PER_BLOCK, len(receivers), RECEIVERS_PER_BLOCK))
        size = NEAR_SHOTS * self.recording.survey.length * 1000
        stage = Stage(name, (count, width), blocks, partial(self._measured, measure), size)
        return run.runner.store(stage).read(np.arange(count))

    def _measured(self, measure: Callable[[Gather], Array], receivers: Array) -> Array:
        return np.array([measure(self.deployment.corrected(self._near(number))) for number in receivers], np.float32)

    def _near(self, receiver: int) -> Gather:
        """Its nearest shots; or in deep water, as many from all that lie within the cone."""
        survey, traces = self.recording.survey, self.recording.receivers[receiver]
        shots, first = np.unique(survey.shot[traces], return_index=True)
        offsets = survey.offset[traces[first]]
        depth = max(survey.receiver_depth[traces[0]], survey.receiver_water[traces[0]])
        order = np.argsort(offsets, kind="stable")[: max(NEAR_SHOTS, np.count_nonzero(offsets < CONE * depth))]
        order = order[np.linspace(0, len(order) - 1, min(len(order), NEAR_SHOTS)).astype(int)]
        return self.recording.read(traces[np.isin(survey.shot[traces], shots[order])])

    def _locate(self, gather: Gather) -> Array:
        found = located(gather, self.deployment.period)
        depth = gather.header_depth or self.settings.water_depth or found.depth
        return np.r_[found.move, depth, found.time, found.time_error]

    def _orient(self, gather: Gather) -> Array:
        lean = attitude.lean_of(gather, self._slope(gather), self.deployment.period)
        upright = np.concatenate([gather.samples[:1], np.tensordot(attitude.levelling(lean), gather.samples[1:], 1)])
        return np.r_[lean, sensors.polarisation(replace(gather, samples=upright)).ravel()]

    def _shear(self, gather: Gather) -> Array:
        return attitude.shear_filters(gather, self._slope(gather), self.deployment.period).ravel()

    def _scalar(self, gather: Gather) -> Array:
        return np.array([sensors.summation_scalar(gather)])

    def _slope(self, gather: Gather) -> Array:
        relief = self.relief(gather) if len(gather.survey) else None
        return relief.slope if relief else np.zeros(2)

    def _apart(self, gathers: Sequence[Array]) -> list[Array]:
        """One gather from each square of the seabed that is APART water depths wide."""
        survey, first = self.recording.survey, [rows[0] for rows in gathers]
        depth = np.median(np.maximum(survey.receiver_depth, survey.receiver_water)[first])
        squares = np.floor(survey.receiver[first] / (APART * (depth or USUAL_WATER_VELOCITY * self.deployment.period)))
        return [gathers[number] for number in np.sort(np.unique(squares, axis=0, return_index=True)[1])]

    def _fire(self, block: Array) -> Array:
        """On each hydrophone trace: the shot's two terms, their weight, and the spread of all."""
        gather, result = self.recording.read(block), np.zeros((len(block), 4), np.float32)
        heard, gather = gather.present[PRESSURE], self.deployment.corrected(gather)
        if heard.any():
            terms, spread = guns.shot_terms(gather, self.settings, self.highest, self.deployment.period)
            weight = 1 / np.hypot(gather.survey.offset, gather.header_depth + 1)
            columns = terms - terms[heard].mean(0), weight, np.full(len(weight), spread)
            result[gather.rows[PRESSURE, heard]] = np.column_stack(columns)[heard]
        return result
