"""Radon demultiple of a survey: sort it, choose what the user left open, and make the stage."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from demultiple_cli.conditioning.noise import NoiseFilter
from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.velocity import VelocityField
from demultiple_cli.earth.velocity_analysis import carries_nmo, picked_velocities
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.estimates.entries import Section
from demultiple_cli.gathers.apply import demultiple_stage, spread_over
from demultiple_cli.gathers.cmp import FEWEST, CmpGathers
from demultiple_cli.kernels.radon import PATTERNS, TAPS, Curvatures
from demultiple_cli.kernels.signals import rounded
from demultiple_cli.messages import either, flag, gate, log
from demultiple_cli.methods.gatherwise import Gatherwise
from demultiple_cli.methods.radon.corrected import Corrector
from demultiple_cli.methods.radon.scan import SPARE, Scan
from demultiple_cli.methods.radon.separation import Separation
from demultiple_cli.methods.setup import require_in_the_band, settled_band
from demultiple_cli.methods.step import Run
from demultiple_cli.parameters.kinds import Table
from demultiple_cli.parameters.radon import Radon
from demultiple_cli.stage import Stage
from demultiple_cli.survey.bandwidth import Bandwidth
from demultiple_cli.survey.layout import NO_OFFSET, require_live
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces

# The sizes and thresholds were set by trial.
SCAN_ROUNDS = 2  # of reweighting
SCANNED, PICKED = 3, 9  # the most gathers that choose the curvatures, and the velocities
GATHERS_PER_SCAN = 8  # so that choosing never takes much of a run
SCAN_RANGE = -0.1, 0.4  # of the record's length
BAND = 1.3  # times the frequency below which 98 % of the power lies; the work grows as its square
SCAN_BAND = 1.4  # times the dominant frequency
SHORTEST_RECORD = 8.0  # periods
MOST_CURVATURES = 4000  # more can only come from a slip of units
BEYOND_CUT = 1.5  # times the cut, which the curvatures cover at least
WORTHWHILE = 0.1  # of the energy below the start time: with less beyond the cut, Radon gains under half a decibel
NEGLIGIBLE = 0.01  # and with less than this, the run is in doubt
THIN = 0.3  # of the traces: the ends of a line do not leave more than this in gathers too small to transform
COPIES, PANEL_COPIES = 24, 12  # of a gather, and of its panel, that the work holds at once


@dataclass(frozen=True)
class RadonStep(Gatherwise):
    only_if_it_helps: bool = False  # and if the survey allows it

    def fit(self, run: Run, data: Traces, models: Sequence[Traces]) -> "RadonFlow | None":
        settings, found = run.settings(Radon, self.name, self.given), run.section(self.name)
        try:
            flow = RadonFlow.of(data, run.survey, settings, found, self.emit, doubting=not self.only_if_it_helps)
        except DemultipleError as error:
            if not self.only_if_it_helps:
                raise
            log.info("radon is left out: %s", error)
            return None
        if self.only_if_it_helps and not found.get("helps"):
            log.info("radon is left out: too little of what is left curves like a multiple")
            return None
        flow.report(found)
        return flow


@dataclass(frozen=True)
class RadonFlow:
    """What will be done to a survey. Making one reads a few gathers."""

    gathers: CmpGathers
    separation: Separation
    emit: str  # "model" or "primaries"

    @classmethod
    def of(
        cls, data: Traces, survey: Survey, settings: Radon, found: Section, emit: str = "model", doubting: bool = True
    ) -> "RadonFlow":
        """If `doubting`, it is a doubt that next to nothing lies beyond the cut."""
        require_live(survey)
        band = settled_band(found, data, survey)
        period, reference = 1 / band.dominant, float(survey.offset[survey.live].max())
        gathers = CmpGathers.of(survey, band.wavelength, settings.fold, settings.bin_size)
        _require_moveout(survey, gathers, band, settings)
        full = gathers.fullest(survey)
        sample = spread_over(full, min(SCANNED, 1 + len(full) // GATHERS_PER_SCAN))
        corrector = Corrector(
            data=data,
            survey=survey,
            velocity=_velocity(data, survey, full, sample, period, settings, found),
            noise=NoiseFilter(period / survey.interval).suited_to(data, survey.offset, full, found),
            period=period,
            wavelength=band.wavelength,
            binned=gathers.binned,
        )
        top = found.settle("max_frequency", lambda: settings.max_frequency or min(band.top, rounded(BAND * band.high)))
        scan_top, record = min(SCAN_BAND * band.dominant, top), survey.length * survey.interval
        scanning = Separation(
            corrector=corrector,
            reference=reference,
            curvatures=Curvatures.spanning(SCAN_RANGE[0] * record, SCAN_RANGE[1] * record, 1 / scan_top),
            top=scan_top,
            rounds=SCAN_ROUNDS,
            cut=None,
            start_time=settings.start_time,
        )
        scan = cache(lambda: Scan.of(scanning, sample))
        least, cut, most = _curvatures(scan, top, scanning, found)

        def helps() -> bool:
            """Whether enough curves away from the primaries to be worth the risk to them."""
            share = scan().curved_share(cut)
            if doubting and share < NEGLIGIBLE:
                text = "%s has next to nothing beyond the cut: its offsets may be too short, or %s too slow"
                log.warning(text, survey.name, flag("velocity"), extra=DOUBT)
            rule = ", following twice the time of the first reflection" * (settings.start_time is None)
            log.info("radon: start time %.3g s%s", max(np.median(scan().starts), 0), rule)
            return gate("helps", "share_beyond_the_cut", share, WORTHWHILE)

        found.settle("helps", helps, guess=True)
        curvatures = Curvatures.spanning(least, most, 1 / top)
        return cls(
            gathers, replace(scanning, curvatures=curvatures, top=top, rounds=settings.iterations, cut=cut), emit
        )

    def report(self, found: Section) -> None:
        """Say what was chosen, and warn of what makes the result doubtful."""
        gathers, name = self.gathers, self.separation.corrector.survey.name
        origin = "velocities " + ("given" if found.fixed("velocity") else "picked")
        origin = "the data carry NMO" if found.get("nmo_applied") else origin
        log.info("%s: %d, of fold %d; %s", gathers.kind, len(gathers.traces), gathers.fold, origin)
        least, most, cut, top = map(found.get, ("min_curvature", "max_curvature", "cut", "max_frequency"))
        text = "curvatures %g to %g s at offset %.5g m, cut at %g s, up to %g Hz"
        log.info(text, least, most, self.separation.reference, cut, top)
        if gathers.kind == "shot gathers":
            log.warning("%s has too few shots for CMP gathers; taking shots, as if the earth were flat", name)
        sizes = np.array([len(traces) for traces in gathers.traces])
        if (thin := sizes[sizes < FEWEST].sum() / sizes.sum()) > THIN:
            text = "%s: %.0f %% of the traces are in gathers of fewer than %d and stay as they are; raise %s"
            log.warning(text, name, 100 * thin, FEWEST, flag("bin_size"), extra=DOUBT)

    def apply(self, run: Run) -> Stage:
        data = self.separation.corrector.data
        return demultiple_stage(
            "radon", data, self.gathers.traces, self.separation.multiples, self.emit, self._copies()
        )

    def _copies(self) -> int:
        """The memory that one gather needs, in multiples of its own size."""
        separation = self.separation
        spectrum = 3 * separation.top * separation.corrector.survey.interval  # complex and padded, over a trace
        panel = separation.curvatures.count / max(map(len, self.gathers.traces))
        operators = 1.5 * TAPS * (PATTERNS + 2)  # with their indices, and one being built
        return COPIES + round(spectrum * (operators + PANEL_COPIES * panel))

    def panel(self, trace: int | None = None) -> tuple[Array, Array, float]:
        """The Radon panel of the gather that holds a trace, or of a full one in the middle.

        Returns its samples (curvatures, times), its curvatures and the time of its first sample.
        """
        corrector, survey = self.separation.corrector, self.separation.corrector.survey
        if trace is None:
            traces = spread_over(self.gathers.fullest(survey), 1)[0]
        else:
            traces = next(own for own in self.gathers.traces if trace in own)
        panel = self.separation.panel(traces, corrector.read(traces), 0.0)
        samples = panel.transform.traces(panel.values) / panel.gather.gain
        return samples.astype(np.float32), self.separation.curvatures.values, float(panel.gather.times[0])


def _require_moveout(survey: Survey, gathers: CmpGathers, band: Bandwidth, settings: Radon) -> None:
    if max(np.ptp(survey.offset[traces]) for traces in gathers.traces) < NO_OFFSET * band.wavelength:
        raise DemultipleError(
            f"{survey.name} has one offset at each midpoint{either(' (bytes 37-40 and 73-88)')}, "
            "so no moveout: give Radon the gathers before stack"
        )
    if max(map(len, gathers.traces)) < FEWEST:
        raise DemultipleError(
            f"{survey.name} has no gather of {FEWEST} traces or more: give a larger {flag('bin_size')}"
        )
    if survey.length * survey.interval * band.dominant < SHORTEST_RECORD:
        raise DemultipleError(f"{survey.name}: {survey.length} samples are too few for Radon: give the whole record")
    require_in_the_band(settings.max_frequency, survey)
    if settings.max_frequency and settings.max_frequency < band.dominant / 4:
        raise ParameterError(
            f"{flag('max_frequency')} is below {survey.name}'s band: give {band.dominant / 4:.3g} Hz or more"
        )


def _velocity(
    data: Traces, survey: Survey, full: list[Array], sample: list[Array], period: float, settings: Radon, found: Section
) -> VelocityField | None:
    """The velocities to correct with: given or picked; None if the data carry NMO."""

    def picked() -> Table:
        if not (velocity := picked_velocities(data, survey, spread_over(full, PICKED), period)):
            remedy = f"give {flag('velocity')}, or {flag('nmo_applied', True)}"
            raise DemultipleError(f"{survey.name} shows no reflection to pick: {remedy}")
        return Table("the picks", velocity.rows())

    if not found.settle("nmo_applied", lambda: carries_nmo(data, survey, sample, period), guess=False):
        return VelocityField.of(found.settle("velocity", picked))
    if settings.velocity:
        log.warning(
            f"%s already carries NMO, so {flag('velocity')} is not used; "
            f"if it does not, give {either('--uncorrected', 'nmo_applied=False')}",
            survey.name,
        )
    return None


def _curvatures(
    scan: Callable[[], Scan], top: float, scanning: Separation, found: Section
) -> tuple[float, float, float]:
    """The least curvature, the cut and the greatest."""
    period, widest = scanning.corrector.period, scanning.curvatures.values
    least = found.settle("min_curvature", lambda: rounded(scan().limits()[0], 2), guess=widest[0])
    cut = found.settle("cut", lambda: rounded(scan().cut(), 2), guess=0.0)
    most = found.settle(
        "max_curvature",
        lambda: rounded(max(scan().limits()[1], BEYOND_CUT * cut + SPARE * period), 2),
        guess=widest[-1],
    )
    if cut >= most:
        raise ParameterError(
            f"{flag('max_curvature')} is below the cut at {cut:g} s: give more, or a smaller {flag('cut')}"
        )
    if (most - least) * top > MOST_CURVATURES:
        raise ParameterError(
            f"curvatures from {least:g} to {most:g} s are too many: give seconds, not milliseconds, "
            f"and a range of at most {MOST_CURVATURES / top:.3g}"
        )
    return least, cut, most
