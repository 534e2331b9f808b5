"""Calibrate one gather on its early arrivals, or find why it cannot be done."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from demultiple_cli.acquisition.signature import USUAL_LAG, Signature
from demultiple_cli.gathers.components import FEWEST, PRESSURE, VERTICAL, Gather
from demultiple_cli.gathers.sides import spacing_of
from demultiple_cli.kernels.damped import ROLL_OFF, Damped, noise_power
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.methods.obc import fitting
from demultiple_cli.methods.obc.calibration import SIGNATURE_SPAN, Calibration, Outcome, gain_basis, signature_times
from demultiple_cli.methods.obc.cone import Cone, Values, layer_of
from demultiple_cli.methods.obc.direct_arrival import ONE_LINE, ONSET
from demultiple_cli.methods.obc.fitting import energy, refine
from demultiple_cli.parameters.seabed import UP_DOWN, Seabed
from demultiple_cli.survey.bandwidth import USUAL_WATER_VELOCITY
from demultiple_cli.traces import Array

# Metres and seconds, for an air gun (see `similarity`). The thresholds were set by trial on modelled data.
USUAL_SOURCE_DEPTH = 6.0  # at which guns are most often towed
CLEARANCE = 1.0  # that a fitted source keeps from the surface and from the seabed
PLAUSIBLE_VELOCITY = 1400, 1600  # of sea water
HEADER_ERROR = 0.1, 6.0  # a share of the depth plus metres, by which a header may be wrong
LAGS = -0.05, 0.25  # the least and the most from the shot to the strong part of a signature
LATE_START = 0.1  # by which a record may start after the direct wave's time
DEPTHS_PER_WAVELENGTH = 5  # that are tried, at the highest frequency
MOVED = 0.02  # of the depth: a fit that moves farther is done again, since interpolation goes by the depth
WIDEST_GAP = 1.2, 30.0  # water depths plus metres of missing near offsets that can be rebuilt
REBUILT = 0.3  # water depths of them from which a fit rests on rebuilt traces
SLOPE_RADIUS = 500.0  # the least offset out to which the seabed's slope is measured
UP_DOWN_TIME, HYDROPHONE_TIME = 0.9, 2.5  # of data after the second reverberation that each fit uses
KNOWN_SHARE = 0.9  # of that time, in which the signature is known: later, undoing the damping lifts its noise
CLEAR = 3.0  # times its errors, down to which a signature lasts
FADE_FROM = 0.75  # of the signature's end: the last bubbles fade slowly, so that the cut adds no low frequencies

# Shares of the pressure's energy left unexplained. Over each in turn: more unknowns are tried; a late start counts
# as a missing direct wave; the hydrophone is tried alone; and the gather is left as it is.
EXACT_FIT, GOOD_FIT, POOR_FIT, NO_FIT = 1e-4, 0.02, 0.08, 0.25
RIGHT_SIGNATURE, WRONG_SIGNATURE = 0.002, 0.02  # the same, of the signature's
# More unknowns are kept only if they leave less than this share of the misfit
WITH_VERTICAL, WITH_RESPONSE = 0.7, 0.4  # the geophone at all; its response at each frequency
VELOCITY_UP_DOWN, VELOCITY_HYDROPHONE = 0.6, 0.9  # the water velocity, in each kind of fit
REBUILT_SHARE = 0.3  # a further factor on the last three, since rebuilt near offsets are easily overfitted
NOISY_GEOPHONE = 25.0  # its noise power over the hydrophone's, beyond which the hydrophone alone does better


def calibrate(gather: Gather, settings: Seabed, highest: float, dip: float = 0.0) -> Calibration:
    """Fit whatever the settings leave open, at frequencies up to `highest`.

    The seabed slopes by `dip` toward the shots.
    """
    enough = gather.present.sum(1) >= FEWEST
    if not enough[PRESSURE] or not np.isfinite(spacing_of(gather)):
        return Calibration(Outcome.TOO_FEW)
    if not enough[VERTICAL] and (settings.signature is None or settings.method in UP_DOWN):
        return Calibration(Outcome.NO_VERTICAL)
    search = replace(_Search.of(gather, settings, highest), dip=dip)
    result = search.run()
    if result.works and abs(result.depth / search.start["depth"] - 1) > MOVED:
        result = replace(search, start={**search.start, "depth": result.depth}, depths=np.array([result.depth])).run()
    return replace(result, near_offset=search.near_offset, slope=_slope(gather))


@dataclass(frozen=True)
class _Search:
    gather: Gather
    settings: Seabed
    highest: float
    start: Values
    depths: Array  # to try
    near_offset: float
    arrival: float  # when the nearest traces first grow strong
    dip: float = 0.0

    @classmethod
    def of(cls, gather: Gather, settings: Seabed, highest: float) -> "_Search":
        survey, near = gather.survey, gather.nearest(gather.present[PRESSURE], 3)
        strength = np.abs(gather.samples[PRESSURE, near])
        onsets = (strength > ONSET * strength.max(1, keepdims=True)).argmax(1) * survey.interval + survey.delay[near]
        offset, arrival = float(survey.offset[near[0]]), float(np.median(onsets))
        stated = survey.source_depth[survey.source_depth > 0]
        source_depth = settings.source_depth or (float(np.median(stated)) if stated.size else USUAL_SOURCE_DEPTH)
        if settings.water_depth:
            low = depth = high = settings.water_depth - gather.hydrophone_height
        elif depth := gather.header_depth:
            share, metres = HEADER_ERROR
            low, high = (1 - share) * depth - metres, (1 + share) * depth + metres
        else:
            lags = LAGS[1], USUAL_LAG, LAGS[0]
            low, depth, high = (_leg(USUAL_WATER_VELOCITY * (arrival - lag), offset) for lag in lags)
        low, depth, high = (max(value, source_depth + 2 * CLEARANCE) for value in (low, depth, high))
        steps = int(np.ceil((high - low) * DEPTHS_PER_WAVELENGTH * highest / USUAL_WATER_VELOCITY))
        velocity = settings.water_velocity or USUAL_WATER_VELOCITY
        return cls(
            gather=gather,
            settings=settings,
            highest=highest,
            start={"depth": depth, "velocity": velocity, "source_depth": source_depth},
            depths=np.linspace(low, high, steps + 1),
            near_offset=offset,
            arrival=arrival,
        )

    @cached_property
    def _signature(self) -> Signature | None:
        return Signature.of(self.settings.signature)

    def run(self) -> Calibration:
        if self.near_offset > WIDEST_GAP[0] * self.depths[-1] + WIDEST_GAP[1]:
            return Calibration(Outcome.NO_NEAR_OFFSETS)
        if not self._recorded_in_time():
            return Calibration(Outcome.NO_DIRECT_WAVE)
        if self.gather.survey.offset.max() < self.start["depth"]:
            return Calibration(Outcome.SHORT_SPREAD)
        settings, result = self.settings, Calibration(Outcome.NO_FIT, misfit=np.inf)
        if self.gather.present[VERTICAL].sum() >= FEWEST:
            result = self._with_vertical()
        if self._signature and settings.method not in UP_DOWN and result.misfit > POOR_FIT:
            alone = self._without_vertical(self._signature)
            result = alone if alone.misfit < result.misfit else result
        if self._starts_late(LAGS[1]) or (result.misfit > GOOD_FIT and self._starts_late(0)):
            return Calibration(Outcome.NO_DIRECT_WAVE)
        return result if result.misfit < NO_FIT else Calibration(Outcome.NO_FIT, misfit=result.misfit)

    @property
    def _direct_time(self) -> float:
        down = self.start["depth"] - self.start["source_depth"]
        return float(np.hypot(self.near_offset, down)) / USUAL_WATER_VELOCITY

    def _recorded_in_time(self) -> bool:
        """Whether the nearest trace holds the time of the direct wave, unmuted."""
        survey, near = self.gather.survey, self.gather.nearest(self.gather.present[PRESSURE], 1)[0]
        recorded = survey.delay[near] + survey.interval * np.flatnonzero(self.gather.samples[PRESSURE, near])
        return bool(len(recorded)) and recorded[0] - LATE_START < self._direct_time < recorded[-1] + LAGS[1]

    def _starts_late(self, margin: float) -> bool:
        """Whether the first strong arrival is nearer to the first multiple's time than to the direct wave's."""
        lag = self._signature.peak_time if self._signature else USUAL_LAG
        return self.arrival - self._direct_time - lag > self.start["depth"] / USUAL_WATER_VELOCITY + margin

    def _cone(self, components: int, duration: float) -> Cone:
        line = self.settings.source == "line"
        return replace(
            Cone.of(self.gather, components, duration, self.start["depth"], self.highest, line), dip=self.dip
        )

    def _with_vertical(self) -> Calibration:
        cone, settings = self._cone(2, UP_DOWN_TIME), self.settings
        basis = gain_basis(cone.fourier.frequency, self.highest)
        values, fit = self._fit_up_down(cone, None)
        if energy(fit.residual) > EXACT_FIT:  # the geophone may have a response of its own
            other = self._fit_up_down(cone, basis)
            values, fit = other if self._convincing(other[1].residual, fit.residual, WITH_RESPONSE) else (values, fit)
        if energy(fit.residual) > WITH_VERTICAL * fit.without_vertical:  # the geophone adds nothing
            return Calibration(Outcome.NO_FIT, misfit=1.0)
        coefficients = fit.gain * cone.units[PRESSURE] / cone.units[VERTICAL]
        spectrum = fit.signature * cone.units[PRESSURE]
        gain = basis @ coefficients
        power = fit.confidence * np.abs(fit.signature) ** 2
        result = Calibration(
            Outcome.HYDROPHONE if settings.method == "hydrophone" else Outcome.UP_DOWN,
            *layer_of(values),
            misfit=energy(fit.residual),
            geophone=np.copysign(1 / (np.average(np.abs(gain), weights=power) or np.inf), power @ gain.real),
            gain=coefficients,
            estimate=_to_time(spectrum, cone.fourier),
        )
        if self._signature is None:
            return result
        scale, shift, mismatch = fitting.match_signature(self._signature, cone.fourier, spectrum, fit.confidence)
        scale = settings.scale or (scale if mismatch < max(WRONG_SIGNATURE, result.misfit) else 0.0)
        if settings.method == "auto" and mismatch < RIGHT_SIGNATURE:
            hydrophone, geophone = (self._noise(component, cone.fourier) @ power for component in (PRESSURE, VERTICAL))
            if geophone > NOISY_GEOPHONE * (hydrophone * result.geophone**2) and result.misfit > EXACT_FIT:
                result = replace(result, outcome=Outcome.HYDROPHONE)
        return replace(result, scale=scale, shift=shift, mismatch=mismatch)

    def _fit_up_down(self, cone: Cone, basis: Array | None) -> tuple[Values, fitting.UpDownFit]:
        def residual(values: Values) -> Array:
            return fitting.fit_up_down(cone, values, basis).residual

        best = min(({**self.start, "depth": depth} for depth in self.depths), key=lambda v: energy(residual(v)))
        values = self._polish(residual, best, [], VELOCITY_UP_DOWN)
        return values, fitting.fit_up_down(cone, values, basis)

    def _without_vertical(self, signature: Signature) -> Calibration:
        cone, given = self._cone(1, HYDROPHONE_TIME), self.settings.scale
        values, strength = self._first_look(cone, signature)
        strength = given / cone.units[PRESSURE] if given else strength
        roughness = partial(fitting.roughness, cone, spectrum=strength * signature.spectrum(cone.fourier.laplace))
        free = ["shift"] if given else ["shift", "log_scale"]
        values = self._polish(roughness, {**values, "log_scale": 0.0}, free, VELOCITY_HYDROPHONE)
        for _ in range(2):
            values = self._polish(fitting.in_quiet_times(cone, roughness, values), values, free, VELOCITY_HYDROPHONE)
        return Calibration(
            Outcome.HYDROPHONE,
            *layer_of(values),
            scale=strength * cone.units[PRESSURE] * np.exp(values["log_scale"]),
            shift=values["shift"],
            misfit=energy(roughness(values)),
        )

    def _first_look(self, cone: Cone, signature: Signature) -> tuple[Values, float]:
        """The water layer, the signature's delay and its scale, from the direct wave and the seabed's multiples."""
        power, (direct,) = cone.shares(cone.water(self.start).incident * cone.weight, cone.fields[PRESSURE])
        strength, shift, _ = fitting.match_signature(signature, cone.fourier, direct, power)
        fit = partial(fitting.reverberation, cone, spectrum=strength * signature.spectrum(cone.fourier.laplace))
        earlier = (self.depths - self.start["depth"]) / self.start["velocity"]
        trials = ({**self.start, "depth": d, "shift": shift - t} for d, t in zip(self.depths, earlier, strict=True))
        best = min(trials, key=lambda values: energy(fit(values)[0]))
        values = refine(lambda values: fit(values)[0], best, ["shift"] + ["depth"] * (not self.settings.water_depth))
        return values, strength * fit(values)[1]

    def _polish(self, residual: fitting.Residual, start: Values, free: list[str], share: float) -> Values:
        """Refine the depths that are open; and the velocity too, if that leaves less than `share` of the misfit."""
        settings = self.settings
        unknown_source = not settings.source_depth and not self.gather.survey.source_depth.any()
        free = free + ["depth"] * (not settings.water_depth) + ["source_depth"] * unknown_source
        values = refine(residual, start, free)
        if not settings.water_velocity:
            other = refine(residual, values, [*free, "velocity"])
            plausible = PLAUSIBLE_VELOCITY[0] < other["velocity"] < PLAUSIBLE_VELOCITY[1]
            if plausible and self._convincing(residual(other), residual(values), share):
                values = other
        depth = max(values["depth"], 3 * CLEARANCE)
        source_depth = float(np.clip(values["source_depth"], CLEARANCE, depth - CLEARANCE))
        return {**values, "depth": depth, "source_depth": source_depth}

    def _convincing(self, residual: Array, before: Array, share: float) -> bool:
        """Whether more unknowns have earned their place."""
        rebuilt = self.near_offset > REBUILT * self.start["depth"]
        return energy(residual) < share * (REBUILT_SHARE if rebuilt else 1) * energy(before)

    def _noise(self, component: int, fourier: Damped) -> Array:
        samples = self.gather.samples[component, self.gather.present[component]]
        return noise_power(samples, fourier.interval, fourier.frequency)


def _leg(hypotenuse: float, other: float) -> float:
    """Of a right triangle; zero if there is none."""
    return float(np.sqrt(max(max(hypotenuse, 0) ** 2 - other**2, 0)))


def _to_time(spectrum: Array, fourier: Damped) -> Array:
    """The samples of a signature from its damped spectrum, faded in, and faded out where it sinks into its errors.

    The rest of the transform's cycle, after the longest signature, holds only those errors.
    """
    time, (first, longest) = signature_times(fourier.interval), SIGNATURE_SPAN
    longest = min(longest, KNOWN_SHARE * fourier.length * fourier.interval)
    spectrum = spectrum * ramp(fourier.frequency, fourier.max_frequency, ROLL_OFF * fourier.max_frequency)
    cycle = np.fft.irfft(spectrum, fourier.size)
    damped = cycle[np.rint(time / fourier.interval).astype(int) % fourier.size]
    errors = np.median(np.abs(cycle[int(longest / fourier.interval) :]))
    last = min(longest, time[(np.abs(damped) > CLEAR * errors) & (time < longest)].max(initial=-first) / FADE_FROM)
    fade = ramp(time, first, first / 2) * ramp(time, last, FADE_FROM * last)
    return damped * fade * np.exp(fourier.damping * np.minimum(time, last)) / fourier.interval


def _slope(gather: Gather) -> float:
    """In degrees, of the plane through the headers' water depths around zero offset."""
    survey = gather.survey
    near = survey.offset < max(SLOPE_RADIUS, 3 * gather.header_depth)
    place, depth = np.r_[survey.source, survey.receiver], np.r_[survey.source_water, survey.receiver_water]
    known = np.tile(near, 2) & (depth > 0)
    place, depth = place[known], depth[known]
    if len(depth) < FEWEST:
        return 0.0
    gradient = np.linalg.lstsq(place - place.mean(0), depth - depth.mean(), rcond=ONE_LINE)[0]
    return float(np.degrees(np.arctan(np.hypot(*gradient))))
