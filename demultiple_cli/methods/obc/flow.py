"""The passes over a seabed survey: look at each receiver, calibrate each gather, clean each gather."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.earth.relief import seabed_of
from demultiple_cli.errors import DemultipleError
from demultiple_cli.estimates.entries import HEADERS, Section, Taken
from demultiple_cli.gathers.components import FEWEST, PRESSURE, VERTICAL, Gather, Recording
from demultiple_cli.gathers.sides import typical_spacing
from demultiple_cli.kernels.damped import Damped
from demultiple_cli.messages import either, flag
from demultiple_cli.methods.obc import report, sensors
from demultiple_cli.methods.obc.calibrate import calibrate
from demultiple_cli.methods.obc.calibration import Calibration, row_length
from demultiple_cli.methods.obc.cleaning import Cleaning, bytes_to_clean
from demultiple_cli.methods.obc.deployment import Deployment
from demultiple_cli.methods.obc.mending import mended
from demultiple_cli.methods.obc.similarity import Similarity
from demultiple_cli.methods.obc.surveying import Surveying
from demultiple_cli.methods.step import Run, Step
from demultiple_cli.parameters.seabed import NARROWEST_BAND, UP_DOWN, Seabed
from demultiple_cli.stage import Stage
from demultiple_cli.survey.bandwidth import USUAL_WATER_VELOCITY, Bandwidth
from demultiple_cli.traces import Array, InMemory, Traces

SPARE_BAND = 1.15  # times the data's highest frequency, since deghosting lifts the top of the band; set by trial
CLEARANCE = 2.0  # m of water that must lie under the source
ALIASING = 1.5  # the band ends at this multiple of the frequency at which the shot spacing aliases
EDITABLE = ("depth", "velocity", "source_depth", "scale", "shift")  # of a calibration: the columns of entry `gathers`


@dataclass(frozen=True)
class SeabedStep(Step):
    components: Array  # of each trace, as `recording.components_of` gives them
    emit: str = "primaries"  # or the "model" of what is removed; or the wave that goes "up" or "down"

    @property
    def gives_a_model(self) -> bool:
        return self.emit == "model"

    def fit(self, run: Run, data: Traces, models: Sequence[Traces]) -> "SeabedFlow":
        settings = run.settings(Seabed, self.name, self.given)
        return SeabedFlow.of(
            Recording(data, run.survey, self.components), settings, run.section(self.name), run.wanted, self.emit
        )


@dataclass(frozen=True)
class SeabedFlow:
    gathers: Sequence[Array]
    chosen: Array  # the numbers of the gathers that hold a wanted trace
    back: Similarity  # from the scale of the fields above to the survey's own
    surveying: Surveying  # its settings have the kind of gather filled in
    emit: str = "primaries"
    scalars: Array | None = None
    calibrations: Mapping[int, Calibration] = field(default_factory=dict)  # by gather
    recorded: Traces | None = None  # the traces with their noise, where `recording` holds a conditioned copy

    @classmethod
    def of(
        cls, recording: Recording, settings: Seabed, found: Section, wanted: Array | None, emit: str
    ) -> "SeabedFlow":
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
        highest, period = min(highest, 0.5 / recording.survey.interval), factor / dominant
        seabed = None
        if kind == "receiver" and settings.relief != "none" and not settings.water_depth:
            seabed = seabed_of(recording.survey, recording.receiver, USUAL_WATER_VELOCITY * period)
        perfect = Deployment.perfect(len(recording.receivers), recording.survey.shot.max() + 1, period)
        surveying = Surveying(recording, replace(settings, gather=kind), seabed, highest, factor, perfect)
        report.layout(recording, surveying.settings, len(gathers), highest * factor)
        chosen = np.flatnonzero([is_wanted[rows].any() for rows in gathers])
        return cls(gathers=gathers, chosen=chosen, back=similarity.inverse, surveying=surveying, emit=emit)

    @property
    def recording(self) -> Recording:
        return self.surveying.recording

    @property
    def settings(self) -> Seabed:
        return self.surveying.settings

    def apply(self, run: Run) -> Stage:
        """Measure and calibrate; the stage does the rest."""
        found, receivers = run.section("obc4c"), self._receivers
        flow = self._without_noise(run, found)
        if self.settings.method == "pz":
            fit = partial(flow.surveying.scalars, run, receivers)
            scalars = found.settle("scalars", fit, suits=lambda values: len(values) == len(self.recording.receivers))
            if not run.ledger.rehearsing:
                report.summation(flow.recording, scalars[receivers])
            return replace(flow, scalars=scalars)._cleaning_stage()
        surveying = flow.surveying.with_receivers(run, found, receivers).with_geophones(run, found, receivers)
        if self.settings.gather == "receiver":  # a shot gather's calibration has its gun in it
            surveying = surveying.with_guns(run, found, [self.gathers[n] for n in self.chosen], self._block_bytes())
        return replace(flow, surveying=surveying)._calibrated(run, found)._cleaning_stage()

    def _calibrated(self, run: Run, found: Section) -> "SeabedFlow":
        fit = cache(lambda: run.runner.store(self._calibration_stage()).read(np.arange(len(self.gathers))))
        found.settle("responses", fit, suits=lambda rows: len(rows) == len(self.gathers))
        if run.ledger.rehearsing:
            return self
        found.settle("gathers", lambda: [self._editable(number, fit()[number]) for number in self.chosen])
        calibrations = self.found_calibrations(found)
        gathers, follows = [self.gathers[number] for number in calibrations], self.surveying.seabed is not None
        report.calibrations(self.recording, self.settings, gathers, [*calibrations.values()], follows)
        scaled = {number: self.back.inverse.calibration(one) for number, one in calibrations.items()}
        return replace(self, calibrations=scaled)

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
        # The sensors are measured on their receivers' nearest traces, which may be in any shot gather.
        gathers = self.gathers if self.settings.gather == "shot" else [self.gathers[number] for number in self.chosen]
        skipped, period = self.settings.skip_conditioning, self.surveying.deployment.period
        if (quiet := mended(self.recording, gathers, skipped, period, run, found)) is self.recording.traces:
            return self
        surveying = replace(self.surveying, recording=replace(self.recording, traces=quiet))
        return replace(self, surveying=surveying, recorded=self.recording.traces)

    def _calibration_stage(self) -> Stage:
        shape = len(self.gathers), row_length(self.recording.survey.interval)
        return Stage("calibration", shape, list(self.chosen[:, None]), self._calibrate, self._block_bytes())

    def _cleaning_stage(self) -> Stage:
        blocks = [self.gathers[number] for number in self.chosen]
        return Stage("demultiple", self.recording.traces.shape, blocks, self._clean, self._block_bytes())

    def _calibrate(self, block: Array) -> Array:
        gather = self.surveying.deployment.corrected(self.recording.read(self.gathers[block[0]]))
        choices = [(gather, 0.0)]
        if len(gather.survey) and (relief := self.surveying.relief(gather)):
            pairs, dip = relief.for_calibration(gather.places, gather.header_depth)
            choices = [(gather.only(pairs), dip), *choices * (dip != 0 and self.settings.relief == "auto")]
        fits = [calibrate(some, self.settings, self.surveying.highest, dip) for some, dip in choices]
        best = min(fits, key=lambda fit: (not fit.works, fit.misfit))
        return best.to_row(self.recording.survey.interval)[None]

    def _clean(self, block: Array) -> Array:
        traces = self.recording.traces.read(block)
        gather = self.recording.read(block, traces)
        traces = self.recorded.read(block) if self.recorded else traces
        if self.emit in ("primaries", "model"):
            model = np.zeros_like(traces)
            model[gather.rows[gather.present]] = -self._changes(gather, block)[gather.present]
            return model if self.emit == "model" else traces - model
        upgoing, heard = np.zeros_like(traces), gather.present[PRESSURE]
        upgoing[gather.rows[PRESSURE, heard]] = self._upgoing(gather, block)[heard]
        return upgoing if self.emit == "up" else traces - upgoing

    def _changes(self, gather: Gather, block: Array) -> Array:
        if self.scalars is not None:
            return sensors.summation_changes(gather, self.scalars)
        corrected = self.surveying.deployment.corrected(gather)
        if not (cleaning := self._cleaning(corrected, block)):
            return np.zeros_like(gather.samples)
        cleaned = cleaning.primaries()
        report.cleaned(self.recording, block, cleaned)
        return self.surveying.deployment.restored(cleaned.changes, corrected)

    def _upgoing(self, gather: Gather, block: Array) -> Array:
        """Zero for a gather that has no calibration, which is then all downgoing."""
        if self.scalars is not None:
            paired = self.scalars[gather.receiver, None] * gather.present[VERTICAL, :, None] != 0
            return (gather.samples[PRESSURE] + self._changes(gather, block)[PRESSURE]) * paired
        deployment = self.surveying.deployment
        if not (cleaning := self._cleaning(deployment.corrected(gather), block)):
            return np.zeros_like(gather.samples[PRESSURE])
        return cleaning.upgoing() * deployment.strengths[gather.survey.shot, None]

    def _cleaning(self, corrected: Gather, block: Array) -> Cleaning | None:
        surveying = self.surveying
        calibration = self.calibrations[bisect_left(self.gathers, block[0], key=lambda rows: rows[0])]
        if not calibration.works:
            return None
        gather, period = surveying.deployment.radial(corrected), surveying.deployment.period
        return Cleaning(gather, calibration, self.settings, surveying.highest, period, surveying.relief(gather))

    def _block_bytes(self) -> int:
        survey, traces = self.recording.survey, max(map(len, self.gathers))
        pairs = traces / max(1, len(np.unique(self.recording.component[survey.live])))
        samples = 4 * survey.length * (2 * traces + 18 * pairs)
        if self.settings.method == "pz":
            return int(samples)
        fourier = Damped(survey.length, survey.interval, self.surveying.highest)
        return int(samples + bytes_to_clean(fourier, pairs, survey.offset.max(), self.surveying.seabed is not None))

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
