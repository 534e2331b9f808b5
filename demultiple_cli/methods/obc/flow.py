"""The passes over a seabed survey: look at each receiver, calibrate each gather, clean each gather."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.conditioning.blemishes import Cables
from demultiple_cli.conditioning.findings import Inspector, report_findings
from demultiple_cli.errors import DemultipleError
from demultiple_cli.estimates.entries import HEADERS, Section, Taken
from demultiple_cli.gathers.panels import runs
from demultiple_cli.messages import either, flag
from demultiple_cli.methods.obc import operator, report, sensors
from demultiple_cli.methods.obc.calibrate import calibrate
from demultiple_cli.methods.obc.calibration import Calibration, row_length
from demultiple_cli.methods.obc.plane_waves import FADE, SPARE_RADIUS, SPARE_WAVENUMBERS
from demultiple_cli.methods.obc.recording import CROSSLINE, FEWEST, INLINE, PRESSURE, VERTICAL, Recording
from demultiple_cli.methods.obc.sides import typical_spacing
from demultiple_cli.methods.obc.similarity import Similarity
from demultiple_cli.methods.obc.spectra import Damped
from demultiple_cli.methods.step import Run, Step
from demultiple_cli.parameters.seabed import NARROWEST_BAND, UP_DOWN, Seabed
from demultiple_cli.stage import Stage
from demultiple_cli.survey.bandwidth import USUAL_WATER_VELOCITY, Bandwidth
from demultiple_cli.survey.survey import groups
from demultiple_cli.traces import Array, InMemory, Traces

SENSOR_FACTS = 5  # of a receiver: its polarisation matrix, then its scalar for PZ summation
SENSOR_TRACES = 16 * sensors.NEAREST  # nearest traces read for that: four components, and room for unusable shots
RECEIVERS_PER_BLOCK = 16  # whose sensors are measured in one task; each takes little time
SPARE_BAND = 1.15  # times the data's highest frequency, since deghosting lifts the top of the band; set by trial
CLEARANCE = 2.0  # m of water that must lie under the source
ALIASING = 1.5  # the band ends at this multiple of the frequency at which the shot spacing aliases
EDITABLE = ("depth", "velocity", "source_depth", "scale", "shift")  # of a calibration: the columns of entry `gathers`


@dataclass(frozen=True)
class SeabedStep(Step):
    components: Array  # of each trace, as `recording.components_of` gives them

    def fit(self, run: Run, data: Traces, models: Sequence[Traces]) -> "SeabedFlow":
        settings = run.settings(Seabed, self.name, self.given)
        return SeabedFlow.of(Recording(data, run.survey, self.components), settings, run.section(self.name), run.wanted)


@dataclass(frozen=True)
class SeabedFlow:
    recording: Recording
    settings: Seabed  # with the kind of gather filled in
    gathers: Sequence[Array]
    chosen: Array  # the numbers of the gathers that hold a wanted trace
    highest: float  # Hz
    period: float  # dominant, in seconds
    back: Similarity  # from the scale of the fields above to the survey's own
    headings: Array | None = None
    hand: int = 1
    scalars: Array | None = None
    calibrations: Mapping[int, Calibration] = field(default_factory=dict)  # by gather
    recorded: Traces | None = None  # the traces with their noise, where `recording` holds a conditioned copy

    @classmethod
    def of(cls, recording: Recording, settings: Seabed, found: Section, wanted: Array | None = None) -> "SeabedFlow":
        remedy = either("name its file too, or give --component-codes", "include its traces, and check codes")
        recording.require(PRESSURE, f"the operator needs pressure: {remedy}")
        if settings.method in ("pz", *UP_DOWN):
            recording.require(VERTICAL, f"{flag('method', settings.method)} needs it: {remedy}")
        elif settings.signature is None:
            recording.require(VERTICAL, f"without it the signature cannot be estimated: give {flag('signature')}")
        hydrophones = replace(recording.survey, live=recording.has(PRESSURE))
        dominant = found.settle("dominant_frequency", lambda: Bandwidth.of(recording.traces, hydrophones).dominant)
        similarity = Similarity.for_pitch(dominant, settings.source)
        if settings.method != "pz":
            _require_source_in_water(recording, settings, clearance=CLEARANCE / similarity.factor)
        recording = replace(recording, survey=similarity.survey(recording.survey))
        settings = similarity.settings(settings)
        kind = found.settle(
            "gather", lambda: Taken(recording.best_gather(), HEADERS), suits=lambda kind: kind != "auto"
        )
        gathers = recording.gathers(kind)
        heard = recording.has(PRESSURE)
        fullest = max((rows[heard[rows]] for rows in gathers), key=len)
        if settings.method != "pz" and len(np.unique(recording.survey.offset[fullest].round(1))) < FEWEST // 2:
            raise DemultipleError(
                f"{recording.survey.name}: its {kind} gathers have too few offsets for a plane-wave transform; "
                f"check the coordinates{either(' in bytes 73-88')}, or use {flag('method', 'pz')}"
            )
        factor, is_wanted = similarity.factor, np.full(len(heard), wanted is None)
        is_wanted[[] if wanted is None else wanted] = True
        highest = found.settle("max_frequency", lambda: factor * _band(recording, fullest)) / factor
        flow = cls(
            recording=recording,
            settings=replace(settings, gather=kind),
            gathers=gathers,
            chosen=np.flatnonzero([is_wanted[rows].any() for rows in gathers]),
            highest=min(highest, 0.5 / recording.survey.interval),
            period=factor / dominant,
            back=similarity.inverse,
        )
        report.layout(recording, flow.settings, len(gathers), flow.highest * factor)
        return flow

    def apply(self, run: Run) -> Stage:
        """Measure and calibrate; the stage does the rest."""
        found = run.section("obc4c")
        flow = self._without_noise(run, found)._with_sensors(run.runner, found)
        if self.settings.method == "pz":
            if not run.ledger.rehearsing:
                report.summation(
                    flow.recording, flow.scalars if flow.scalars is None else flow.scalars[self._receivers]
                )
            return flow._cleaning_stage()
        fit = cache(lambda: run.runner.store(flow._calibration_stage()).read(np.arange(len(self.gathers))))
        found.settle("responses", fit, suits=lambda rows: len(rows) == len(self.gathers))
        if run.ledger.rehearsing:
            return flow._cleaning_stage()
        found.settle("gathers", lambda: [self._editable(number, fit()[number]) for number in self.chosen])
        calibrations = self.found_calibrations(found)
        report.calibrations(
            self.recording, self.settings, [self.gathers[n] for n in calibrations], [*calibrations.values()]
        )
        scaled = {number: self.back.inverse.calibration(one) for number, one in calibrations.items()}
        return replace(flow, calibrations=scaled)._cleaning_stage()

    def found_calibrations(self, found: Section) -> dict[int, Calibration]:
        """Of each chosen gather, at the survey's own scale, once the flow has been applied. PZ summation has none."""
        if self.settings.method == "pz":
            return {}
        edited = {int(row[0]) - 1: dict(zip(EDITABLE, row[1:], strict=True)) for row in found.get("gathers")}
        fitted = {int(n): self.back.calibration(Calibration.from_row(found.get("responses")[n])) for n in self.chosen}
        return {number: replace(one, **edited.get(number, {})) for number, one in fitted.items()}

    def found_signature(self, found: Section) -> Signature | None:
        """The median of those used, in the hydrophone's units."""
        signature = self._typical_signature(
            [*map(self.back.inverse.calibration, self.found_calibrations(found).values())]
        )
        return self.back.signature(signature) if signature else None

    def _editable(self, number: int, row: Array) -> list[float]:
        calibration = self.back.calibration(Calibration.from_row(row))
        return [number + 1, *(getattr(calibration, name) for name in EDITABLE)]

    @property
    def _receivers(self) -> Array:
        """The numbers of those that the chosen gathers have."""
        return np.unique(self.recording.receiver[np.concatenate([self.gathers[number] for number in self.chosen])])

    def _without_noise(self, run: Run, found: Section) -> "SeabedFlow":
        """A transform spreads one spike over the whole gather, so spikes are mended first.

        Strengths are left alone: the direct wave peaks so sharply at zero offset that near shots look strong.
        """
        recording, survey = self.recording, self.recording.survey
        skipped = {"bursts", "swell"} if "all" in self.settings.skip_conditioning else self.settings.skip_conditioning
        # The sensors are measured on their receivers' nearest traces, which may be in any shot gather.
        gathers = self.gathers if self.settings.gather == "shot" else [self.gathers[number] for number in self.chosen]
        live = (rows[survey.live[rows]] for rows in gathers)
        sensors = [rows[own] for rows in live for own in groups(recording.component[rows])]
        if not sensors:
            return self
        places = (survey.source - survey.receiver) @ np.array([1, 1j])
        sensors = [rows[run] for rows in sensors for run in runs(places[rows], survey.offset[rows])]
        cables = Cables(traces=sensors, line=np.arange(len(sensors)), channel=np.arange(len(survey)))
        inspector = Inspector(recording.traces, survey, cables, found, run.names, run.runner)
        blemishes = inspector.blemishes(self.period / survey.interval, {*skipped, "channels", "shots"})
        report_findings(survey.name, inspector.findings)
        if (quiet := blemishes.removed(recording.traces, run.runner)) is recording.traces:
            return self
        return replace(self, recording=replace(recording, traces=quiet), recorded=recording.traces)

    def _with_sensors(self, runner: Runner, found: Section) -> "SeabedFlow":
        count = len(self.recording.receivers)
        facts = cache(lambda: runner.store(self._sensor_stage().only(self._receivers)).read(np.arange(count)))

        def for_each(values: Array) -> bool:
            return len(values) == count

        if self.settings.method == "pz":
            return replace(self, scalars=found.settle("scalars", lambda: facts()[:, 4], suits=for_each))
        if not (self.recording.has(INLINE) | self.recording.has(CROSSLINE)).any():
            return replace(self, headings=np.zeros(count))
        fit = cache(lambda: sensors.orientations(facts()[:, :4].reshape(-1, 2, 2)))
        hand = (
            1 if found.settle("hand", lambda: "clockwise" if fit()[1] == 1 else "anticlockwise") == "clockwise" else -1
        )
        if self.settings.orientation is not None:
            return replace(self, headings=np.full(count, np.radians(self.settings.orientation)), hand=hand)
        headings = found.settle("headings", lambda: np.where(facts()[:, :4].any(1), fit()[0], np.nan), suits=for_each)
        report.orientations(headings[~np.isnan(headings)], hand)
        return replace(self, headings=np.nan_to_num(headings), hand=hand)

    def _sensor_stage(self) -> Stage:
        count = len(self.recording.receivers)
        blocks = np.split(np.arange(count), range(RECEIVERS_PER_BLOCK, count, RECEIVERS_PER_BLOCK))
        size = SENSOR_TRACES * self.recording.survey.length * 24
        return Stage("sensors", (count, SENSOR_FACTS), blocks, self._measure, size)

    def _calibration_stage(self) -> Stage:
        shape = len(self.gathers), row_length(self.recording.survey.interval)
        return Stage("calibration", shape, list(self.chosen[:, None]), self._calibrate, self._block_bytes())

    def _cleaning_stage(self) -> Stage:
        blocks = [self.gathers[number] for number in self.chosen]
        return Stage("demultiple", self.recording.traces.shape, blocks, self._clean, self._block_bytes())

    def _measure(self, receivers: Array) -> Array:
        facts = np.zeros((len(receivers), SENSOR_FACTS), np.float32)
        for row, receiver in zip(facts, receivers, strict=True):
            traces = self.recording.receivers[receiver]
            order = np.argsort(self.recording.survey.offset[traces], kind="stable")
            gather = self.recording.read(traces[order[:SENSOR_TRACES]])
            row[:4], row[4] = sensors.polarisation(gather).ravel(), sensors.summation_scalar(gather)
        return facts

    def _calibrate(self, block: Array) -> Array:
        traces = self.gathers[block[0]]
        gather = self.recording.read(traces[self.recording.component[traces] <= VERTICAL])
        return calibrate(gather, self.settings, self.highest).to_row(self.recording.survey.interval)[None]

    def _clean(self, block: Array) -> Array:
        traces = self.recording.traces.read(block)
        gather = self.recording.read(block, traces)
        traces = self.recorded.read(block) if self.recorded else traces
        changes: Array | None
        if self.settings.method == "pz":
            assert self.scalars is not None
            changes = sensors.summation_changes(gather, self.scalars)
        else:
            calibration = self.calibrations[bisect_left(self.gathers, block[0], key=lambda rows: rows[0])]
            if not calibration.works:
                return traces
            assert self.headings is not None
            rotation = sensors.Rotation.of(gather, self.headings, self.hand)
            changes = operator.changes(gather, *rotation.forward(gather), calibration, self.settings, self.highest)
            if changes is None:
                report.harmful(self.recording, block)
                return traces
            rotation.inverse(changes)
        traces[gather.rows[gather.present]] += changes[gather.present]
        return traces

    def _block_bytes(self) -> int:
        """Copies of the traces and of their spectra, the operator, and the matrices."""
        survey, count = self.recording.survey, max(map(len, self.gathers))
        pairs = count / max(1, len(np.unique(self.recording.component[survey.live])))
        samples = 4 * survey.length * (2 * count + 18 * pairs)
        if self.settings.method == "pz":
            return int(samples)
        duration = survey.length * survey.interval
        radius = survey.offset.max() + FADE
        per_metre = 2 * SPARE_WAVENUMBERS * self.highest / USUAL_WATER_VELOCITY
        frequencies = Damped(survey.length, survey.interval, self.highest).size * survey.interval * self.highest
        nodes = per_metre * radius
        wavenumbers = per_metre * max(SPARE_RADIUS * radius, (USUAL_WATER_VELOCITY * duration + radius) / 2)
        spectra = 8 * frequencies * (8 * pairs + 10 * nodes + 2 * wavenumbers)
        matrices = 4 * (4 * nodes * wavenumbers + 5 * pairs * wavenumbers + 8 * pairs * nodes + 8 * nodes**2)
        return int(samples + spectra + matrices)

    def _typical_signature(self, found: Sequence[Calibration]) -> Signature | None:
        interval, good = self.recording.survey.interval, [one for one in found if one.works]
        given, scaled = Signature.of(self.settings.signature), [one for one in good if one.scale]
        if given and 2 * len(scaled) > len(good):
            scale, shift = np.median([(one.scale, one.shift) for one in scaled], axis=0)
            return replace(scaled[0], scale=scale, shift=shift).signature(given, interval)
        estimates = [one.estimate for one in good if one.geophone]
        return replace(good[0], estimate=np.median(estimates, 0)).signature(None, interval) if estimates else None


def _require_source_in_water(recording: Recording, settings: Seabed, clearance: float) -> None:
    survey, heard = recording.survey, recording.has(PRESSURE)
    source = settings.source_depth or np.median(survey.source_depth[heard])
    water = settings.water_depth or np.median(np.maximum(survey.receiver_depth, survey.receiver_water)[heard])
    if water and source > water - clearance:
        raise DemultipleError(
            f"{survey.name}: a source at {source:g} m{either(' (bytes 49-52)')} is not clear of a seabed at {water:g} m"
            f"{either(' (bytes 41-44 and 65-68)')}; give the right {flag('source_depth')} and {flag('water_depth')}"
        )


def _band(recording: Recording, hydrophones: Array) -> float:
    """The highest frequency that these traces of a gather hold and sample well enough."""
    offsets = recording.survey.offset[hydrophones]
    near = hydrophones[np.argsort(offsets)[:FEWEST]]
    heard = SPARE_BAND * Bandwidth.of(InMemory(recording.traces.read(near)), recording.survey.take(near)).top
    return float(np.ceil(max(NARROWEST_BAND, min(heard, ALIASING * USUAL_WATER_VELOCITY / typical_spacing(offsets)))))
