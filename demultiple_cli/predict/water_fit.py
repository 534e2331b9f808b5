"""Fit the water layer to the data, on a few short stretches of the line.

The fit asks for the layer whose recursive model leaves the least behind, by the sum of the logarithms of the local
energy. Unlike least squares, that gains little from eating a primary and much from clearing the space between them.
"""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.predict.echo import Echo
from demultiple_cli.predict.setup import SPREADING, Setup
from demultiple_cli.predict.water import WaterMultiples
from demultiple_cli.predict.water_layer import WaterLayer
from demultiple_cli.survey.bandwidth import smoothed
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

PULSES = (1.8, 4.5, 8.0)  # periods: the lengths of the seabed's reflection that are tried
HALF_LENGTH, SCORED = 220.0, 80.0  # m of line each side of a patch's middle: taken in, and scored
OFFSET_SPAN, TIME_SPAN = 400.0, 0.9  # m beyond the nearest offset; s below the first multiple
DOUBTS = {"reflectivity": 0.5, "depth": 5.0, "contrast": 0.2, "velocity": 8.0}  # how far off a step expects each
NUDGES = {"contrast": 0.03, "velocity": 4.0}  # for their derivatives
MOST_STEPS = 3
LAYERING_PERIODS = 3.0
CLEAR_GAIN = 0.04  # in the mean logarithm of the energy left
WEAKEST = 0.05  # a smaller reflectivity means that the model does not match


@dataclass(frozen=True)
class Estimate:
    water: WaterLayer
    pulse: float
    echo: Echo | None = None
    matched: bool = True


@dataclass(frozen=True)
class Patch:
    """A stretch of one line, near offsets and early times only."""

    setup: Setup
    traces: Array  # in the whole survey
    scored: Array  # in the patch
    depth: float

    @classmethod
    def at(cls, whole: Setup, place: float) -> "Patch":
        """`place` runs from 0 to 1 along the line."""
        traces, middle = _stretch(whole, place)
        survey, water = whole.survey.take(traces), whole.water.at(traces)
        length = min(survey.length, round((np.median(water.arrival(survey, 2)) + TIME_SPAN) / survey.interval))
        geometry, depth = whole.layout.geometry.replace("3d", "2d"), float(np.median(water.depth(survey.midpoint)))
        spacing = None if whole.layout.geometry == "3d" else whole.settings.spacing
        top = min(whole.settings.max_frequency or np.inf, whole.band.top, 1.3 * whole.band.high)
        setup = whole.part(traces, length, geometry, aperture=150 + 0.7 * depth, spacing=spacing, max_frequency=top)
        return cls(setup, traces, np.flatnonzero(middle), depth)

    @cached_property
    def data(self) -> Array:
        return self.setup.data.read(self.scored)

    def gain(self, water: WaterLayer) -> Array:
        """Evens out the spreading; zero above the first multiple, among the guided waves, and at the very end."""
        survey, time = self.setup.survey.take(self.scored), self.setup.survey.times
        start = np.maximum(
            water.at(self.traces[self.scored]).arrival(survey, 2) - self.setup.period, survey.offset / 1250
        )
        window = ramp(time, start[:, None], start[:, None] + 0.02) * ramp(time, time[-1] - 0.04, time[-1] - 0.1)
        return window * time ** SPREADING[self.setup.source] / np.float32(self.setup.band.amplitude)

    def echo(self, water: WaterLayer, pulse: float, like: Setup) -> Echo | None:
        """None where there is no near-offset gap to fill. It is made for the band and the length of `like`."""
        survey, spacing = self.setup.survey, self.setup.channel_spacing
        if self.setup.layout.geometry == "trace" or survey.offset.min() < spacing:
            return None
        near = np.flatnonzero(survey.offset < survey.offset.min() + 10 * spacing)
        band, window = like.sampling(self.depth, water.velocity).fourier, (-1.6 * self.setup.period, pulse)
        spreading = max(SPREADING[self.setup.source], 0.5)
        fitted = Echo.fit(
            self.setup.data.read(near), survey.take(near), water.at(self.traces[near]), band, spreading, window
        )
        return replace(fitted, water=water)

    def method(self, estimate: Estimate) -> WaterMultiples:
        water, echo = estimate.water.at(self.traces), self.echo(estimate.water, estimate.pulse, self.setup)
        total = self.setup.sum(self.setup.sampling(self.depth, self.setup.water_velocity))
        return WaterMultiples(self.setup, total, water, estimate.pulse, echo and replace(echo, water=water))

    def model(self, estimate: Estimate) -> Array:
        return self.method(estimate).recursive(Runner()).read(self.scored)

    def energy(self, residual: Array, gain: Array) -> Array:
        """The local energy of a residual, above a floor."""
        energy = smoothed((residual * gain) ** 2, round(1.5 * self.setup.period / self.setup.survey.interval))
        return energy + 1e-3 * np.mean((self.data * gain) ** 2) + 1e-30

    def misfit(self, model: Array, gain: Array) -> float:
        return float(np.log(self.energy(self.data - model, gain)).mean())

    def step(self, model: Array, changes: list[Array], doubts: list[float], gain: Array) -> Array:
        """The amounts of `changes` that best complete the model, each expected to be smaller than its doubt."""
        residual, design = self.data - model, np.stack(changes) * np.array(doubts)[:, None, None]
        amounts = np.zeros(len(changes))
        for _ in range(5):
            root = gain / np.sqrt(self.energy(residual - np.tensordot(amounts, design, 1), gain))
            rows = (design * root).reshape(len(design), -1)
            normal = rows @ rows.T + 1e-4 * residual.size * np.eye(len(rows))
            amounts = np.linalg.solve(normal, rows @ (residual * root).ravel())
        return amounts * doubts

    def deepening(self, model: Array, water: WaterLayer, metres: float | None = None) -> Array:
        """The model's change per metre of depth; or, given `metres`, the model over that much more water."""
        size, survey = 2 * model.shape[1], self.setup.survey
        rate = -4j * np.pi * np.fft.rfftfreq(size, survey.interval) / water.velocity
        factor = rate if metres is None else np.exp(rate * metres)
        return np.fft.irfft(np.fft.rfft(model, size) * factor)[:, : model.shape[1]]

    def search(self, model: Array, water: WaterLayer) -> float:
        """The change of depth at which the model fits best, even if that is a whole cycle away."""
        gain = self.gain(water)
        stride = water.velocity * self.setup.period / 24
        trials = stride * np.arange(-(count := int((0.04 * self.depth + 6) / stride)), count + 1)
        target, size = self.data * gain, 2 * model.shape[1]
        evened = 1 / np.sqrt(smoothed(target**2, model.shape[1] // 4) + 1e-2 * np.mean(target**2) + 1e-30)
        cross = (np.fft.rfft(target * evened, size) * np.fft.rfft(model * gain * evened, size).conj()).sum(0)
        advance = 4j * np.pi * np.fft.rfftfreq(size, self.setup.survey.interval) / water.velocity
        return float(trials[np.argmax((np.exp(np.outer(trials, advance)) @ cross).real)])


def _stretch(whole: Setup, place: float) -> tuple[Array, Array]:
    """The traces of a patch, and which of them are far enough from its ends to be scored."""
    survey = whole.survey
    if whole.layout.geometry == "trace":
        live = np.flatnonzero(survey.live)
        traces = live[max(0, int(place * len(live)) - 12) :][:24]
        return traces, np.ones(len(traces), bool)
    spreads = whole.spreads
    line = whole.lines[[own[0] for own in spreads.traces]]
    sizes = np.bincount(line)
    nearest = np.where(sizes >= sizes.max() / 2, np.bincount(line, spreads.nearest) / np.maximum(sizes, 1), np.inf)
    numbers = np.flatnonzero(line == np.argmin(nearest.round()))
    distance = np.abs(spreads.source[numbers, 0] - spreads.source[numbers[int(place * len(numbers))], 0])
    if whole.layout.geometry == "gather":
        numbers = scored = numbers[np.argsort(distance, kind="stable")[:3]]
    else:
        reach = HALF_LENGTH + 0.4 * float(np.median(whole.depths(whole.water)))
        numbers, scored = numbers[distance <= reach], numbers[distance <= SCORED]
    traces = spreads.gather(numbers)
    limit = np.median(spreads.nearest[numbers]) + max(OFFSET_SPAN, 24 * whole.channel_spacing)
    traces = traces[survey.offset[traces] <= limit]
    return traces, np.isin(spreads.of_trace[traces], scored)


def fit_water(setup: Setup) -> Estimate:
    """Fit whatever the settings leave open: depth, reflectivity, seabed velocity and water velocity."""
    settings, patch = setup.settings, Patch.at(setup, 0.5)
    contrast = (settings.seabed_velocity or setup.water_velocity) / setup.water_velocity
    reflectivity = 0.3 if settings.reflectivity is None else settings.reflectivity
    estimate = Estimate(replace(setup.water, reflectivity=reflectivity, contrast=contrast), PULSES[0] * setup.period)
    if not patch.gain(estimate.water).any():
        log.warning("%s: the record ends before the first multiple, so nothing can be fitted", setup.survey.name)
        return estimate
    free = _free_parameters(setup)
    model = patch.model(estimate)
    if "depth" in free:
        shift = patch.search(model, estimate.water)
        model, estimate = patch.deepening(model, estimate.water, shift), _changed(estimate, {"depth": shift})
    estimate = _refined(patch, estimate, model, free, {})
    estimate, model = _with_best_pulse(patch, estimate)
    slopes = {
        name: (patch.model(_changed(estimate, {name: nudge})) - model) / nudge
        for name, nudge in NUDGES.items()
        if name in free and estimate.water.reflectivity > WEAKEST
    }
    for _ in range(MOST_STEPS):
        before, estimate = estimate.water, _refined(patch, estimate, model, free, slopes)
        if _settled(before, estimate.water):
            break
        model = patch.model(estimate)
    if "reflectivity" in free and estimate.water.reflectivity > WEAKEST:
        estimate = _with_layering(patch, estimate, model)
    if "depth" in free and np.ptp(setup.depths(estimate.water)) > 10:
        estimate = _stretched(setup, estimate, patch.depth)
    if "depth" in free and setup.layout.geometry == "3d":
        estimate = _with_areal_depth(setup, estimate, patch)
    matched = "reflectivity" not in free or estimate.water.reflectivity > WEAKEST
    return replace(
        estimate, echo=patch.echo(estimate.water, estimate.pulse, setup) if matched else None, matched=matched
    )


def _free_parameters(setup: Setup) -> set[str]:
    settings, angles = setup.settings, setup.layout.geometry != "trace"
    depth = setup.depth_origin in ("the headers", "the data")
    free = {
        "reflectivity": settings.reflectivity is None,
        "depth": depth,
        "contrast": angles and not settings.seabed_velocity,
        "velocity": setup.layout.geometry in ("gather", "2d") and depth and not settings.water_velocity,
    }
    return {name for name, is_free in free.items() if is_free}


def _refined(patch: Patch, estimate: Estimate, model: Array, free: set[str], slopes: dict[str, Array]) -> Estimate:
    """One Gauss-Newton step. The model itself serves as its derivative by reflectivity and, shifted, by depth."""
    water = estimate.water
    slopes = slopes | {"reflectivity": model / (water.reflectivity or 1), "depth": patch.deepening(model, water)}
    names = [name for name in slopes if name in free]
    if not names:
        return estimate
    amounts = patch.step(model, [slopes[name] for name in names], [DOUBTS[name] for name in names], patch.gain(water))
    changes = dict(zip(names, np.round(amounts, 4).tolist(), strict=True))
    log.debug("water fit: step %s", changes)
    return _changed(estimate, changes)


def _changed(estimate: Estimate, changes: dict[str, float]) -> Estimate:
    """The water gets faster at the same vertical time."""
    water = estimate.water
    faster = float(np.clip(changes.get("velocity", 0), -20, 20))
    water = replace(water.deepened(changes.get("depth", 0), faster / water.velocity), velocity=water.velocity + faster)
    if "reflectivity" in changes:
        water = replace(water, reflectivity=float(np.clip(water.reflectivity + changes["reflectivity"], WEAKEST, 0.9)))
    contrast = water.contrast + float(np.clip(changes.get("contrast", 0), max(-0.15, 0.85 - water.contrast), 0.15))
    return replace(estimate, water=replace(water, contrast=contrast))


def _settled(before: WaterLayer, after: WaterLayer) -> bool:
    names = {"reflectivity": 0.006, "contrast": 0.04, "velocity": 4}
    return all(abs(getattr(after, name) - getattr(before, name)) < small for name, small in names.items())


def _with_best_pulse(patch: Patch, estimate: Estimate) -> tuple[Estimate, Array]:
    """Lengthen the seabed's reflection for as long as that helps. Returns its model too."""
    gain, best = patch.gain(estimate.water), (np.inf, estimate, np.zeros(0))
    for periods in PULSES:
        trial = replace(estimate, pulse=periods * patch.setup.period)
        model = patch.model(trial)
        log.debug("water fit: misfit %.3f with a reflection %.2f s long", patch.misfit(model, gain), trial.pulse)
        if patch.misfit(model, gain) >= best[0] - CLEAR_GAIN / 10:
            break
        best = patch.misfit(model, gain), trial, model
    return best[1:]


def _with_layering(patch: Patch, estimate: Estimate, model: Array) -> Estimate:
    """Thin beds make a real seabed's reflection longer than a spike. They are kept only if they clearly help."""
    water, gain = estimate.water, patch.gain(estimate.water)
    step = 0.4 / patch.setup.band.high
    delays = step * np.arange(
        -2, int(min(LAYERING_PERIODS * patch.setup.period, 0.8 * patch.depth / water.velocity) / step) + 1
    )
    taps = (delays == 0).astype(float)
    for _ in range(MOST_STEPS):
        lagged = [patch.deepening(model, water, delay * water.velocity / 2) for delay in delays]
        change = patch.step(model, lagged, [0.5] * len(delays), gain)
        if patch.misfit(model + np.tensordot(change, lagged, 1), gain) > patch.misfit(model, gain) - CLEAR_GAIN:
            break
        taps += np.convolve(taps, change)[2 : 2 + len(taps)]
        layering = tuple(zip(delays.tolist(), (taps - (delays == 0)).tolist(), strict=True))
        trial = replace(estimate, water=replace(water, layering=layering))
        trial_model = patch.model(trial)
        log.debug(
            "water fit: thin beds take the misfit from %.3f to %.3f",
            *(patch.misfit(m, gain) for m in (model, trial_model)),
        )
        if patch.misfit(trial_model, gain) > patch.misfit(model, gain) - CLEAR_GAIN:
            break
        estimate, model = trial, trial_model
    return estimate


def _with_areal_depth(setup: Setup, estimate: Estimate, line: Patch) -> Estimate:
    """One line takes cross-line dip for an error in depth, so settle the depth with the 3D sum on a few traces."""
    traces = np.sort(line.traces[line.scored][:: 1 + len(line.scored) // 60])
    total = setup.sum(setup.sampling(line.depth, setup.water_velocity))
    method = WaterMultiples(
        setup, total, estimate.water, estimate.pulse, line.echo(estimate.water, estimate.pulse, setup)
    )
    model = np.sum([total.product(*term).compute(traces) for term in method.operands("both")], 0)
    patch = Patch(setup, np.arange(len(setup.survey)), traces, line.depth)
    slopes = [patch.deepening(model, estimate.water), model]
    shift = patch.step(model, slopes, [DOUBTS["depth"], DOUBTS["reflectivity"]], patch.gain(estimate.water))[0]
    log.debug("water fit: %.2f m deeper in 3D", shift)
    return _changed(estimate, {"depth": round(float(shift), 4)})


def _stretched(setup: Setup, estimate: Estimate, fitted_at: float) -> Estimate:
    """An echo sounder set to the wrong velocity errs in proportion to depth: measure that near the line's ends."""
    apart, errors = [], []
    for place in (0.15, 0.85):
        patch = Patch.at(setup, place)
        model, gain = patch.model(estimate), patch.gain(estimate.water)
        errors.append(
            patch.step(
                model, [patch.deepening(model, estimate.water), model], [DOUBTS["depth"], DOUBTS["reflectivity"]], gain
            )[0]
        )
        apart.append(patch.depth - fitted_at)
    stretch = float(np.clip(np.dot(apart, errors) / (np.dot(apart, apart) + 25), -0.1, 0.1))
    return replace(estimate, water=estimate.water.deepened(-stretch * fitted_at, stretch))
