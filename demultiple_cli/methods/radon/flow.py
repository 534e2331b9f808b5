"""Radon demultiple of a survey: sort it, choose what the user left open, and make the stage."""

from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.conditioning.noise import NoiseFilter
from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.velocity import VelocityField
from demultiple_cli.earth.velocity_analysis import carries_nmo, picked_velocities
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.gathers.apply import demultiple_stage, spread_over
from demultiple_cli.gathers.cmp import FEWEST, FOLD, CmpGathers
from demultiple_cli.kernels.radon import PATTERNS, TAPS, Curvatures
from demultiple_cli.kernels.signals import rounded
from demultiple_cli.messages import either, flag, log
from demultiple_cli.methods.radon.corrected import Corrector
from demultiple_cli.methods.radon.scan import SPARE, Scan
from demultiple_cli.methods.radon.separation import Separation
from demultiple_cli.methods.radon.settings import Radon
from demultiple_cli.stage import Stage
from demultiple_cli.survey.bandwidth import Bandwidth
from demultiple_cli.survey.layout import NO_OFFSET, require_live
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array, Traces

# The sizes and thresholds were set by trial.
ROUNDS, SCAN_ROUNDS = 3, 2  # of reweighting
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
class RadonFlow:
    """What will be done to a survey. Making one reads a few gathers; the work is in `stage`."""

    gathers: CmpGathers
    separation: Separation
    chosen: Radon  # the settings, with what was chosen from the data
    scan: Scan
    picked: bool  # the velocities come from the data

    @classmethod
    def of(cls, data: Traces, survey: Survey, settings: Radon) -> "RadonFlow":
        require_live(survey)
        band = Bandwidth.of(data, survey)
        period, reference = 1 / band.dominant, float(survey.offset[survey.live].max())
        gathers = CmpGathers.of(survey, band.wavelength, settings.fold or FOLD, settings.bin_size)
        _require_moveout(survey, gathers, band, settings)
        full = gathers.fullest(survey)
        sample = spread_over(full, min(SCANNED, 1 + len(full) // GATHERS_PER_SCAN))
        velocity = _velocity(data, survey, full, sample, period, settings)
        noise = NoiseFilter(period / survey.interval).suited_to(data, survey.offset, full)
        corrector = Corrector(
            data=data,
            survey=survey,
            velocity=velocity,
            noise=noise,
            period=period,
            wavelength=band.wavelength,
            binned=gathers.binned,
        )

        top = settings.max_frequency or min(band.top, rounded(BAND * band.high))
        scan_top = min(SCAN_BAND * band.dominant, top)
        record = survey.length * survey.interval
        scanning = Separation(
            corrector=corrector,
            reference=reference,
            curvatures=Curvatures.spanning(SCAN_RANGE[0] * record, SCAN_RANGE[1] * record, 1 / scan_top),
            top=scan_top,
            rounds=SCAN_ROUNDS,
            cut=None,
            start_time=settings.start_time,
        )
        scan = Scan.of(scanning, sample)

        least, cut, most = _curvatures(scan, settings, top)
        curvatures = Curvatures.spanning(least, most, 1 / top)
        separation = replace(scanning, curvatures=curvatures, top=top, rounds=settings.iterations or ROUNDS, cut=cut)
        chosen = replace(
            settings,
            velocity=velocity,
            nmo_applied=velocity is None,
            min_curvature=least,
            max_curvature=most,
            cut=cut,
            max_frequency=top,
        )
        picked = velocity is not None and velocity is not settings.velocity
        return cls(gathers=gathers, separation=separation, chosen=chosen, scan=scan, picked=picked)

    @property
    def curved_share(self) -> float:
        """Of the events' energy below the start time, the part beyond the cut."""
        return self.scan.curved_share(self.separation.cut or 0.0)

    @property
    def helps(self) -> bool:
        """Whether enough curves away from the primaries to be worth the risk to them."""
        return self.curved_share >= WORTHWHILE

    def report(self) -> None:
        """Say what was chosen, and warn of what makes the result doubtful."""
        chosen, gathers, name = self.chosen, self.gathers, self.separation.corrector.survey.name
        origin = "the data carry NMO" if chosen.nmo_applied else "velocities " + ("picked" if self.picked else "given")
        log.info("%s: %d, of fold %d; %s", gathers.kind, len(gathers.traces), gathers.fold, origin)
        log.info(
            "curvatures %g to %g s at offset %.5g m, cut at %g s, up to %g Hz",
            *(chosen.min_curvature, chosen.max_curvature, self.separation.reference, chosen.cut, chosen.max_frequency),
        )
        rule = ", following twice the time of the first reflection" * (chosen.start_time is None)
        log.info("start time %.3g s%s", max(np.median(self.scan.starts), 0), rule)
        if gathers.kind == "shot gathers":
            log.warning("%s has too few shots for CMP gathers; taking shots, as if the earth were flat", name)
        sizes = np.array([len(traces) for traces in gathers.traces])
        if (thin := sizes[sizes < FEWEST].sum() / sizes.sum()) > THIN:
            text = "%s: %.0f %% of the traces are in gathers of fewer than %d and stay as they are; raise %s"
            log.warning(text, name, 100 * thin, FEWEST, flag("bin_size"), extra=DOUBT)
        if self.curved_share < NEGLIGIBLE:
            text = (
                f"%s has next to nothing beyond the cut: its offsets may be too short, or {flag('velocity')} too slow"
            )
            log.warning(text, name, extra=DOUBT)

    def stage(self, emit: str = "model") -> Stage:
        """The multiples; or with emit="primaries", the data less them."""
        data = self.separation.corrector.data
        return demultiple_stage("radon", data, self.gathers.traces, self.separation.multiples, emit, self._copies())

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
    if (settings.max_frequency or 0) > 0.5 / survey.interval:
        raise ParameterError(
            f"{flag('max_frequency')} is above {survey.name}'s limit: give {0.5 / survey.interval:g} Hz or less"
        )
    if settings.max_frequency and settings.max_frequency < band.dominant / 4:
        raise ParameterError(
            f"{flag('max_frequency')} is below {survey.name}'s band: give {band.dominant / 4:.3g} Hz or more"
        )


def _velocity(
    data: Traces, survey: Survey, full: list[Array], sample: list[Array], period: float, settings: Radon
) -> VelocityField | None:
    """The velocities to correct with: given or picked; None if the data carry NMO."""
    if settings.nmo_applied or (settings.nmo_applied is None and carries_nmo(data, survey, sample, period)):
        if settings.velocity:
            log.warning(
                f"{survey.name} already carries NMO, so {flag('velocity')} is not used; "
                f"if it does not, give {either('--uncorrected', 'nmo_applied=False')}"
            )
        return None
    velocity = settings.velocity or picked_velocities(data, survey, spread_over(full, PICKED), period)
    if velocity is None:
        raise DemultipleError(
            f"{survey.name} shows no reflection to pick: give {flag('velocity')}, or {flag('nmo_applied', True)}"
        )
    return velocity


def _curvatures(scan: Scan, settings: Radon, top: float) -> tuple[float, float, float]:
    """The least curvature, the cut and the greatest."""
    least, most = scan.limits()
    least = rounded(least, 2) if settings.min_curvature is None else settings.min_curvature
    cut = settings.cut or rounded(scan.cut(), 2)
    most = settings.max_curvature or rounded(max(most, BEYOND_CUT * cut + SPARE * scan.period), 2)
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
