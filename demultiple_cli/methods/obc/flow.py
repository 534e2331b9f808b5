"""The passes over a seabed survey: look at each receiver, calibrate each gather, clean each gather."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.conditioning.blemishes import Blemishes, Cables
from demultiple_cli.conditioning.report import report_findings
from demultiple_cli.errors import DemultipleError
from demultiple_cli.gathers.panels import runs
from demultiple_cli.messages import either, flag
from demultiple_cli.methods.obc import operator, report, sensors
from demultiple_cli.methods.obc.calibrate import calibrate
from demultiple_cli.methods.obc.calibration import Calibration, row_length
from demultiple_cli.methods.obc.plane_waves import FADE, SPARE_RADIUS, SPARE_WAVENUMBERS
from demultiple_cli.methods.obc.recording import CROSSLINE, FEWEST, INLINE, PRESSURE, VERTICAL, Recording
from demultiple_cli.methods.obc.settings import NARROWEST_BAND, UP_DOWN, Settings
from demultiple_cli.methods.obc.sides import typical_spacing
from demultiple_cli.methods.obc.signature import Signature
from demultiple_cli.methods.obc.similarity import Similarity
from demultiple_cli.methods.obc.spectra import Damped
from demultiple_cli.stage import Stage
from demultiple_cli.survey.bandwidth import USUAL_WATER_VELOCITY, Bandwidth
from demultiple_cli.survey.survey import Survey, groups
from demultiple_cli.traces import Array, InMemory, Traces

SENSOR_FACTS = 5  # of a receiver: its polarisation matrix, then its scalar for PZ summation
SENSOR_TRACES = 16 * sensors.NEAREST  # nearest traces read for that: four components, and room for unusable shots
RECEIVERS_PER_BLOCK = 16  # whose sensors are measured in one task; each takes little time
SPARE_BAND = 1.15  # times the data's highest frequency, since deghosting lifts the top of the band; set by trial
CLEARANCE = 2.0  # m of water that must lie under the source
ALIASING = 1.5  # the band ends at this multiple of the frequency at which the shot spacing aliases


@dataclass(frozen=True)
class Result:
    stage: Stage  # gives the cleaned traces
    calibrations: Sequence[Calibration] = ()  # of each gather, in the order in which the gathers start
    signature: Signature | None = None  # the median of those used, in the hydrophone's units
    chosen: dict[str, float | str] = field(default_factory=dict)  # settings that hold for the whole survey


@dataclass(frozen=True)
class SeabedFlow:
    """Make one with `SeabedFlow.plan`."""

    recording: Recording
    settings: Settings  # with the kind of gather and the highest frequency filled in
    gathers: Sequence[Array]
    highest: float  # Hz
    period: float  # dominant, in seconds
    back: Similarity  # from the scale of the fields above to the survey's own
    headings: Array | None = None
    hand: int = 1
    scalars: Array | None = None
    calibrations: Traces | None = None
    recorded: Traces | None = None  # the traces with their noise, where `recording` holds a conditioned copy

    @classmethod
    def plan(cls, recording: Recording, settings: Settings) -> "SeabedFlow":
        remedy = either("name its file too, or give --component-codes", "include its traces, and check codes")
        recording.require(PRESSURE, f"the operator needs pressure: {remedy}")
        if settings.method in ("pz", *UP_DOWN):
            recording.require(VERTICAL, f"{flag('method', settings.method)} needs it: {remedy}")
        elif settings.signature is None:
            recording.require(VERTICAL, f"without it the signature cannot be estimated: give {flag('signature')}")
        dominant = Bandwidth.of(recording.traces, replace(recording.survey, live=recording.has(PRESSURE))).dominant
        similarity = Similarity.for_pitch(dominant, settings.source)
        if settings.method != "pz":
            _require_source_in_water(recording, settings, clearance=CLEARANCE / similarity.factor)
        recording = replace(recording, survey=similarity.survey(recording.survey))
        settings = similarity.settings(settings)
        if settings.signature:
            settings = replace(settings, signature=settings.signature.near_the_shot())
        kind = recording.best_gather() if settings.gather == "auto" else settings.gather
        gathers = recording.gathers(kind)
        heard = recording.has(PRESSURE)
        fullest = max((rows[heard[rows]] for rows in gathers), key=len)
        if settings.method != "pz" and len(np.unique(recording.survey.offset[fullest].round(1))) < FEWEST // 2:
            raise DemultipleError(
                f"{recording.survey.name}: its {kind} gathers have too few offsets for a plane-wave transform; "
                f"check the coordinates{either(' in bytes 73-88')}, or use {flag('method', 'pz')}"
            )
        highest = settings.max_frequency or _band(recording, fullest)
        return cls(
            recording=recording,
            settings=replace(settings, gather=kind),
            gathers=gathers,
            highest=min(highest, 0.5 / recording.survey.interval),
            period=similarity.factor / dominant,
            back=similarity.inverse,
        )

    def stages(self) -> list[Stage]:
        """For a plan: they cannot all be run without `run`."""
        first = [self._sensor_stage()] if self._needs_sensors else []
        return [*first, *([] if self.settings.method == "pz" else [self._calibration_stage()]), self._cleaning_stage()]

    def run(self, runner: Runner) -> Result:
        """Measure and calibrate; the result's stage does the rest."""
        report.layout(self.recording, self.settings, len(self.gathers), self.highest / self.back.factor)
        flow = self._without_noise(runner)._with_sensors(runner)
        if self.settings.method == "pz":
            report.summation(flow.recording, flow.scalars)
            return Result(flow._cleaning_stage())
        flow = replace(flow, calibrations=runner.store(flow._calibration_stage()))
        found = [flow._calibration(index) for index in range(len(self.gathers))]
        signature = self._typical_signature(found)
        found = [self.back.calibration(one) for one in found]
        report.calibrations(self.recording, self.settings, self.gathers, found)
        chosen: dict[str, float | str] = {
            "gather": self.settings.gather,
            "max_frequency": self.highest / self.back.factor,
        }
        if len(found) == 1 and found[0].works:
            height = self.recording.read(self.gathers[0][: 4 * FEWEST]).hydrophone_height * self.back.factor
            chosen |= {"water_depth": found[0].depth + height, "water_velocity": found[0].velocity}
            chosen |= {"source_depth": found[0].source_depth} | ({"scale": found[0].scale} if found[0].scale else {})
        return Result(flow._cleaning_stage(), found, self.back.signature(signature) if signature else None, chosen)

    @property
    def _needs_sensors(self) -> bool:
        return self.settings.method == "pz" or bool((self.recording.has(INLINE) | self.recording.has(CROSSLINE)).any())

    def _without_noise(self, runner: Runner) -> "SeabedFlow":
        """A transform spreads one spike over the whole gather. Strengths are left alone: under the direct wave's
        sharp peak at zero offset, no smooth trend tells a strong shot from a near one.
        """
        recording, survey = self.recording, self.recording.survey
        skipped = {"bursts", "swell"} if "all" in self.settings.skip_conditioning else self.settings.skip_conditioning
        live = (rows[survey.live[rows]] for rows in self.gathers)
        sensors = [rows[own] for rows in live for own in groups(recording.component[rows])]
        places = (survey.source - survey.receiver) @ np.array([1, 1j])
        sensors = [rows[run] for rows in sensors for run in runs(places[rows], survey.offset[rows])]
        cables = Cables(traces=sensors, line=np.arange(len(sensors)), channel=np.arange(len(survey)))
        period = self.period / survey.interval
        blemishes = Blemishes.of(recording.traces, survey, cables, period, {*skipped, "channels", "shots"}, runner)
        report_findings(survey.name, blemishes.findings)
        quiet = blemishes.removed_from(recording.traces, survey.offset, runner)
        if quiet is recording.traces:
            return self
        return replace(self, recording=replace(recording, traces=quiet), recorded=recording.traces)

    def _with_sensors(self, runner: Runner) -> "SeabedFlow":
        count = len(self.recording.receivers)
        if not self._needs_sensors:
            return replace(self, headings=np.zeros(count))
        facts = runner.store(self._sensor_stage()).read(np.arange(count))
        headings, hand = sensors.orientations(facts[:, :4].reshape(-1, 2, 2))
        if self.settings.orientation is not None:
            headings = np.full(count, np.radians(self.settings.orientation))
        elif self.settings.method != "pz":
            report.orientations(headings[facts[:, :4].any(1)], hand)
        return replace(self, headings=headings, hand=hand, scalars=facts[:, 4])

    def _sensor_stage(self) -> Stage:
        count = len(self.recording.receivers)
        blocks = np.split(np.arange(count), range(RECEIVERS_PER_BLOCK, count, RECEIVERS_PER_BLOCK))
        size = SENSOR_TRACES * self.recording.survey.length * 24
        return Stage("sensors", (count, SENSOR_FACTS), blocks, self._measure, size)

    def _calibration_stage(self) -> Stage:
        shape = len(self.gathers), row_length(self.recording.survey.interval)
        return Stage("calibration", shape, list(np.arange(shape[0])[:, None]), self._calibrate, self._block_bytes())

    def _cleaning_stage(self) -> Stage:
        return Stage("demultiple", self.recording.traces.shape, self.gathers, self._clean, self._block_bytes())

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

    def _calibration(self, index: int) -> Calibration:
        assert self.calibrations is not None
        return Calibration.from_row(self.calibrations.read(np.array([index]))[0])

    def _clean(self, block: Array) -> Array:
        assert self.headings is not None
        traces = self.recording.traces.read(block)
        gather = self.recording.read(block, traces)
        traces = self.recorded.read(block) if self.recorded else traces
        changes: Array | None
        if self.settings.method == "pz":
            assert self.scalars is not None
            changes = sensors.summation_changes(gather, self.scalars)
        else:
            calibration = self._calibration(bisect_left(self.gathers, block[0], key=lambda rows: rows[0]))
            if not calibration.works:
                return traces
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
        given, scaled = self.settings.signature, [one for one in good if one.scale]
        if given and 2 * len(scaled) > len(good):
            scale, shift = np.median([(one.scale, one.shift) for one in scaled], axis=0)
            return replace(scaled[0], scale=scale, shift=shift).signature(given, interval)
        estimates = [one.estimate for one in good if one.geophone]
        return replace(good[0], estimate=np.median(estimates, 0)).signature(None, interval) if estimates else None


def _require_source_in_water(recording: Recording, settings: Settings, clearance: float) -> None:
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


def remove_multiples(
    samples: Array, survey: Survey, component: Array, settings: Settings | None = None, runner: Runner | None = None
) -> tuple[Array, Result]:
    """Seabed traces (traces, samples) without surface multiples or source ghost, and what was fitted.

    component: of each trace, as `recording.components_of` gives it from SEG-Y trace identification codes.
    """
    runner = runner or Runner()
    result = SeabedFlow.plan(Recording(InMemory(samples), survey, component), settings or Settings()).run(runner)
    return runner.store(result.stage).read(np.arange(len(samples))), result
