"""A short stretch of a line, on which trial water layers are run and judged.

The misfit is the mean logarithm of the local energy left. Unlike least squares, that gains little from eating a
primary and much from clearing the space between them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution import wedge
from demultiple_cli.earth.reflection import END_MARGIN, BottomReflection
from demultiple_cli.earth.water_layer import GUIDED_WAVES, WaterLayer
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.methods.mwd.multiples import WaterMultiples
from demultiple_cli.methods.sampling import Sums, choose_sampling
from demultiple_cli.methods.setup import SPREADING, Setup
from demultiple_cli.parameters.geometries import GATHER, LINE, Geometry
from demultiple_cli.survey.tracks import SAME_PLACE
from demultiple_cli.threads import using_threads
from demultiple_cli.traces import Array, InMemory

HALF_LENGTH, SCORED = 4.0, 1.45  # wavelengths of line each side of a patch's middle: taken in, and scored
OFFSET_SPAN = 7.3  # wavelengths beyond the nearest offset: in shallow water, out to the critical angle
TIME_SPAN = 24.0  # periods below the first multiple: several orders in shallow water
# The same two over a rough water bottom, or on a swath. Scatter, and what the near-offset gap makes of it, would decide
# a small patch: this one also holds the peglegs of deep reflectors, and the angles well past critical.
ROUGH_SPANS = 20.0, 50.0
SECTION_TRACES, SHOTS = 24, 3  # in a patch of a section, and in one of lone gathers
BUDGET = 1 << 28  # bytes; a patch is small whatever --memory is
MOST_REWEIGHTINGS = 20  # of one step; it ends sooner when it settles
TOP = 1.3  # times the band's high frequency: above it is too little to move a fit
FLOOR = 1e-3  # of the data's mean energy: no sample counts as quieter, so noise does not decide
PRIOR_WEIGHT = 1e-4  # of the samples, as which the prior counts: it decides only what the data leave open
SETTLED = 1e-3  # of a prior deviation, at which the reweighting stops
ENERGY_WINDOW = 1.5  # periods: long enough to bridge a wavelet's zero crossings
END_FADE = 1.0, END_MARGIN  # periods before the patch's end, between which it fades: the band's edge rings there
EARLY = 0.3  # periods by which the reflection's wavelet may begin before the lead, for an error in depth
TRIALS = 24  # depths to a wavelength in the search: 30 degrees of phase apart
QUIETEST = 1e-2  # of the mean energy: the search amplifies no stretch as if it were quieter
LENGTH_BY_DEPTH = 0.4  # metres of line for each metre of water, since bounce points lie farther out in deep water
FEWEST_CHANNELS = 24  # of a patch's spreads, where the channels are too sparse for OFFSET_SPAN to hold so many
REFLECTION_CHANNELS = 10  # to which the reflection's wavelets are fitted; farther ones pass the critical angle
APERTURE_BY_DEPTH = 0.7  # metres of aperture for each metre of water
APERTURE = 2.7  # wavelengths, and more in deeper water
DEPTH_ERROR = 0.04, 0.11  # of the depth, and wavelengths: how far off a header or a pick is taken to be at most


@dataclass(frozen=True)
class Estimate:
    water: WaterLayer
    pulse: float
    reflection: BottomReflection | None = None
    matched: bool = True
    areal_shift: float = 0.0  # m by which the 3D sum made the water deeper than one line shows it


@dataclass(frozen=True)
class Patch:
    """A stretch of one line, near offsets and early times only."""

    setup: Setup
    traces: Array  # in the whole survey
    scored: Array  # in the patch
    depth: float

    @classmethod
    def at(cls, whole: Setup, place: float, line: int | None = None, rough: bool = False) -> "Patch":
        """`place` runs from 0 to 1 along the line: by default the first of `lines_by_offset`."""
        wavelengths, periods = ROUGH_SPANS if rough or whole.layout.geometry.is_areal else (OFFSET_SPAN, TIME_SPAN)
        traces, middle = _stretch(whole, place, whole.layout.geometry, wavelengths, line=line)
        geometry = LINE if whole.layout.geometry.is_areal else whole.layout.geometry
        return cls._of(whole, traces, middle, geometry, _end(whole, traces, periods))

    @classmethod
    def of_gathers(cls, whole: Setup, place: float, wavelengths: float, periods: float) -> "Patch":
        """One shot, out to so many wavelengths beyond its nearest offset and periods below the water bottom."""
        traces, middle = _stretch(whole, place, GATHER, wavelengths, shots=1)
        time = whole.water.at(traces).arrival(whole.survey.take(traces), 1).max() + periods * whole.period
        return cls._of(whole, traces, middle, GATHER, time)

    @classmethod
    def _of(cls, whole: Setup, traces: Array, middle: Array, geometry: Geometry, time: float) -> "Patch":
        survey, water = whole.survey.take(traces), whole.water.at(traces)
        length = min(survey.length, round(time / survey.interval))
        depth = float(np.median(water.depth(survey.midpoint)))
        spacing = None if whole.layout.geometry.is_areal else whole.settings.spacing
        top = min(whole.settings.max_frequency or np.inf, whole.band.top, TOP * whole.band.high)
        aperture = max(
            APERTURE * whole.band.wavelength + APERTURE_BY_DEPTH * depth, 2 * (spacing or whole.layout.channel_spacing)
        )
        settings = replace(whole.settings, aperture=aperture, spacing=spacing, max_frequency=top)
        survey = replace(survey, length=length)
        layout = replace(
            whole.layout,
            geometry=geometry,
            survey=survey,
            sail_line=np.zeros(len(traces), np.int32),
            areal=False,
        )
        data = InMemory(whole.data.read(traces)[:, :length].copy())
        setup = Setup(data, layout, settings, whole.band, budget=BUDGET, mapped=survey, lead=whole.lead)
        return cls(setup, traces, np.flatnonzero(middle), depth)

    @cached_property
    def data(self) -> Array:
        return self.setup.data.read(self.scored)

    def gain(self, water: WaterLayer) -> Array:
        """Evens out the spreading; zero above the first multiple, among the guided waves, and at the very end."""
        survey, time = self.setup.survey.take(self.scored), self.setup.survey.times
        start = np.maximum(
            water.at(self.traces[self.scored]).arrival(survey, 2) - self.setup.period, survey.offset / GUIDED_WAVES
        )
        window = ramp((time - start[:, None]) / self.setup.period, 0, 0.5)
        window *= ramp((time[-1] - time) / self.setup.period, *END_FADE)
        return window * time**self.setup.spreading / np.float32(self.setup.band.amplitude)

    def reflection(self, water: WaterLayer, pulse: float, like: Setup) -> BottomReflection | None:
        """For the band and the length of `like`; None where there is no gap to fill or no seabed recorded."""
        survey, spacing = self.setup.survey, self.setup.layout.channel_spacing
        if self.setup.layout.geometry.is_section or survey.offset.min() < spacing:
            return None
        near = np.flatnonzero(survey.offset < survey.offset.min() + REFLECTION_CHANNELS * spacing)
        if water.at(self.traces[near]).arrival(survey.take(near), 1).max() > survey.times[-1] - pulse:
            return None
        fitted = BottomReflection.fit(
            samples=self.setup.data.read(near),
            survey=survey.take(near),
            water=water.at(self.traces[near]),
            band=choose_sampling(like, self.depth, water.velocity).fourier,
            spreading=max(self.setup.spreading, SPREADING["line"]),
            window=(-(self.setup.lead + EARLY) * self.setup.period, pulse),
            period=self.setup.period,
        )
        return replace(fitted, water=water)

    def method(self, estimate: Estimate) -> WaterMultiples:
        water, reflection = estimate.water.at(self.traces), self.reflection(estimate.water, estimate.pulse, self.setup)
        total = Sums.of(self.setup, choose_sampling(self.setup, self.depth, self.setup.water_velocity))
        return WaterMultiples(self.setup, total, water, estimate.pulse, reflection and replace(reflection, water=water))

    def model(self, estimate: Estimate) -> Array:
        return self.model_by(self.method(estimate))

    def model_by(self, method: WaterMultiples) -> Array:
        """On one thread: a patch's calls are so short that threads within it would mostly wait for each other."""
        with using_threads(1):
            return method.recursive(Runner()).read(self.scored)

    def energy(self, residual: Array, gain: Array) -> Array:
        """The local energy of a residual, above a floor."""
        energy = smoothed((residual * gain) ** 2, round(ENERGY_WINDOW * self.setup.period / self.setup.survey.interval))
        return energy + FLOOR * np.mean((self.data * gain) ** 2) + 1e-30

    def misfit(self, model: Array, gain: Array) -> float:
        return float(np.log(self.energy(self.data - model, gain)).mean())

    def step(self, model: Array, changes: list[Array], deviations: list[float], gain: Array) -> Array:
        """The amounts of `changes` that best complete the model, each with its prior standard deviation."""
        residual, design = self.data - model, np.stack(changes) * np.array(deviations)[:, None, None]
        amounts = np.zeros(len(changes))
        for _ in range(MOST_REWEIGHTINGS):
            root = gain / np.sqrt(self.energy(residual - np.tensordot(amounts, design, 1), gain))
            rows = (design * root).reshape(len(design), -1)
            normal = rows @ rows.T + PRIOR_WEIGHT * residual.size * np.eye(len(rows))
            before, amounts = amounts, np.linalg.solve(normal, rows @ (residual * root).ravel())
            if np.abs(amounts - before).max() < SETTLED:
                break
        return amounts * deviations

    def deepening(self, model: Array, water: WaterLayer, metres: float | None = None) -> Array:
        """The model's change per metre of depth; or, given `metres`, the model over that much more water."""
        size, survey = 2 * model.shape[1], self.setup.survey
        rate = -4j * np.pi * np.fft.rfftfreq(size, survey.interval) / water.velocity
        factor = rate if metres is None else np.exp(rate * metres)
        return np.fft.irfft(np.fft.rfft(model, size) * factor)[:, : model.shape[1]]

    def search(self, model: Array, water: WaterLayer) -> tuple[float, float | None]:
        """The change of depth at which the model fits best, even if that is a whole cycle away; and the change at
        which it fits better still with its sign reversed, if there is one.
        """
        gain, wavelength = self.gain(water), water.velocity * self.setup.period
        count = int(TRIALS * (DEPTH_ERROR[0] * self.depth / wavelength + DEPTH_ERROR[1]))
        trials = wavelength / TRIALS * np.arange(-count, count + 1)
        target, size = self.data * gain, 2 * model.shape[1]
        evened = 1 / np.sqrt(smoothed(target**2, model.shape[1] // 4) + QUIETEST * np.mean(target**2) + 1e-30)
        cross = (np.fft.rfft(target * evened, size) * np.fft.rfft(model * gain * evened, size).conj()).sum(0)
        advance = 4j * np.pi * np.fft.rfftfreq(size, self.setup.survey.interval) / water.velocity
        fit = (np.exp(np.outer(trials, advance)) @ cross).real
        return float(trials[fit.argmax()]), float(trials[fit.argmin()]) if -fit.min() > fit.max() else None


def _end(whole: Setup, traces: Array, periods: float) -> float:
    """So many periods below the first multiple; on a section, the second: two tell spreading from reflectivity."""
    order = 3 if whole.layout.geometry.is_section else 2
    return float(np.median(whole.water.at(traces).arrival(whole.survey.take(traces), order))) + periods * whole.period


def lines_by_offset(setup: Setup) -> list[int]:
    """The long lines of one gun and cable that record small angles, those with the nearest offsets first."""
    line, wavelength = setup.layout.line_of_spread, setup.band.wavelength
    sizes = np.bincount(line)
    nearest = np.bincount(line, setup.layout.spreads.nearest) / np.maximum(sizes, 1)
    nearest[sizes < sizes.max() / 2] = np.inf
    order = np.argsort((nearest / (SAME_PLACE * wavelength)).round(), kind="stable")
    return order[nearest[order] <= nearest.min() + wavelength].tolist()


def _stretch(
    whole: Setup, place: float, geometry: Geometry, span: float, shots: int = SHOTS, line: int | None = None
) -> tuple[Array, Array]:
    """The traces of a patch, and which of them are far enough from its ends to be scored.

    `span` is in wavelengths of offset. `shots` are taken where each gather stands alone.
    """
    survey = whole.survey
    if whole.layout.geometry.is_section:
        live, margin = np.flatnonzero(survey.live), wedge.reach(whole.water)
        scored = live[max(0, int(place * len(live)) - SECTION_TRACES // 2) :][:SECTION_TRACES]
        traces = np.arange(max(scored[0] - margin, 0), min(scored[-1] + margin + 1, len(survey))) if margin else scored
        return traces, np.isin(traces, scored)
    spreads = whole.layout.spreads
    numbers = np.flatnonzero(whole.layout.line_of_spread == (lines_by_offset(whole)[0] if line is None else line))
    distance = np.abs(spreads.source[numbers, 0] - spreads.source[numbers[int(place * len(numbers))], 0])
    if geometry.lone_gathers:
        numbers = scored = numbers[np.argsort(distance, kind="stable")[:shots]]
    else:
        reach = HALF_LENGTH * whole.band.wavelength + LENGTH_BY_DEPTH * float(np.median(whole.depths(whole.water)))
        numbers, scored = numbers[distance <= reach], numbers[distance <= SCORED * whole.band.wavelength]
    traces = spreads.gather(numbers)
    widest = max(span * whole.band.wavelength, FEWEST_CHANNELS * whole.layout.channel_spacing)
    traces = traces[survey.offset[traces] <= np.median(spreads.nearest[numbers]) + widest]
    return traces, np.isin(spreads.of_trace[traces], scored)
