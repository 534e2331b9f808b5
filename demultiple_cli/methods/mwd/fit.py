"""Fit the water layer to the data: find the one whose recursive model leaves the least behind."""

from dataclasses import replace
from functools import partial

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.doubts import DOUBT
from demultiple_cli.earth.map import Map
from demultiple_cli.earth.water_bottom import map_of_table
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.kernels.signals import rounded
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.messages import gate, log
from demultiple_cli.methods.mwd.multiples import WaterMultiples
from demultiple_cli.methods.mwd.patch import Estimate, Patch
from demultiple_cli.methods.sampling import Sums, choose_sampling
from demultiple_cli.methods.setup import Setup
from demultiple_cli.parameters.kinds import Table
from demultiple_cli.threads import spread
from demultiple_cli.traces import Array

PLACES = (0.5, 0.75, 0.25)  # along the line: the middle has shots on both sides
PULSES = (1.8, 4.5, 6.8)  # periods after the peak: the lengths of the water bottom's reflection that are tried
CLEARLY_LESS = 0.004  # of the energy left, for a longer one to be preferred to the shortest
# How far off a step expects each parameter to be; depth in wavelengths, velocity in m/s.
PRIOR_DEVIATIONS = {"reflectivity": 0.5, "depth": 0.09, "velocity_ratio": 0.2, "velocity": 8.0}
LONGEST_STEPS = {"velocity_ratio": 0.15, "velocity": 20.0}  # beyond them the model is far from linear
SETTLED = {"reflectivity": 0.003, "velocity_ratio": 0.04, "velocity": 4.0}  # a smaller step is the last
SETTLED_IN_SCATTER = {"reflectivity": 0.015, "velocity_ratio": 0.08}  # at a station; the image then mends far more
NUDGES = {"velocity_ratio": 0.03, "velocity": 4.0}  # for their derivatives
AREAL_TRACES = 60  # on which the 3D sum settles the depth: it is dear, and that is one number
MOST_STEPS = 6  # of a fit; each ends sooner when it settles
LAYERING_PERIODS = 3.0  # below the water bottom, in which thin beds count as part of it
LAYERING_SHARE = 0.4  # of the water's two-way time at most, so that no bed can stand in for a multiple
ABOVE = 2  # taps ahead of the water bottom, for an error in its depth
CLEAR_GAIN = 0.04  # in the mean logarithm of the energy left: 0.17 dB, more than a fit to primaries alone gains
DECOYS = np.arange(1.0, 5.0, 0.4)  # wavelengths too deep: clear of the wavelet's side lobes
BEYOND_CHANCE = 2.0  # times what they gain
WEAKEST, STRONGEST = 0.05, 0.9  # reflectivity; one that ends at the weakest means that the model does not match
PAST_CRITICAL = 1.25  # times the critical offset: the reflection changes over a Fresnel zone, not at a point
SLOWEST_BOTTOM = 0.85  # of the water's velocity
ENDS = 0.15, 0.85  # along the line: where an error in proportion to depth is measured, clear of the very ends
LARGEST_STRETCH = 0.1  # of the depth: more than fresh and salt water differ by in velocity
RELIEF = 0.2  # wavelengths by which the depth must vary for an error in proportion to it to show


def fit_water(setup: Setup, rough: bool = False) -> Estimate:
    """Fit whatever the settings leave open: depth, reflectivity, water-bottom velocity and water velocity.

    If no water layer fits, the depth and the velocities stay as they were. Where the picks show multiples all the
    same, the stretch that was tried may be broken or soft, and others are. A `rough` bottom needs larger patches.
    """
    for place in PLACES if setup.depth and setup.depth.confirmed else PLACES[:1]:
        estimate = _fit_on(setup, place, rough)
        if estimate.matched:
            break
    return estimate


def _fit_on(setup: Setup, place: float, rough: bool) -> Estimate:
    patch, start = Patch.at(setup, place, rough=rough), first_estimate(setup)
    if not patch.gain(start.water).any():
        log.warning(
            "%s: the record ends before the first multiple, so nothing can be fitted", setup.survey.name, extra=DOUBT
        )
        return start
    free = free_parameters(setup)
    estimate = stepped(patch, start, free)
    estimate, model = _with_best_pulse(patch, estimate)
    estimate, model = _converged(patch, estimate, model, free)
    if "reflectivity" in free:
        if not _matches(patch, estimate, model):
            return replace(start, water=replace(start.water, reflectivity=WEAKEST), matched=False)
        estimate = _with_layering(patch, estimate, model)
    elif "depth" in free and not _matches(patch, estimate, model):
        return replace(start, matched=False)
    if "velocity_ratio" in free and not rough and _misses_the_critical_angle(patch, estimate.water, setup):
        wide = Patch.at(setup, place, rough=True)
        estimate, _ = _converged(wide, estimate, wide.model(estimate), {"velocity_ratio"})
    relief = np.ptp(setup.depths(estimate.water)) / setup.band.wavelength
    if "depth" in free and gate("bottom", "relief_in_wavelengths", relief, RELIEF):
        estimate = _stretched(setup, estimate, patch.depth)
    if "depth" in free and setup.layout.geometry.is_areal:
        estimate = _with_areal_depth(setup, estimate, patch)
    reflection = patch.reflection(estimate.water, estimate.pulse, setup)
    return replace(estimate, reflection=reflection)


def refitted(patch: Patch, start: Estimate, free: set[str], rough: bool) -> Estimate:
    """The water bottom under another patch, from an estimate nearby; that one, unless the new one fits better.

    Unless the bottom is `rough`, a step in depth and reflectivity, which needs no further model, must first promise
    a clear gain.
    """
    gain = patch.gain(start.water)
    if not (free and gain.any()):
        return start
    before = patch.model(start)
    misfit = patch.misfit(before, gain)
    if not rough and patch.misfit(_after_a_step(patch, start.water, before, free), gain) > misfit - CLEAR_GAIN:
        return start
    estimate, model = _converged(patch, start, before, free, SETTLED_IN_SCATTER if rough else SETTLED)
    return estimate if patch.misfit(model, gain) < misfit else start


def _misses_the_critical_angle(patch: Patch, water: WaterLayer, setup: Setup) -> bool:
    """Whether the cable shows that angle well and the patch does not. Short of it, the velocity hardly matters."""
    if water.velocity_ratio <= 1 or not setup.layout.geometry.is_line:
        return False
    critical = 2 * patch.depth / np.sqrt(water.velocity_ratio**2 - 1)
    cable, fitted = np.median(setup.layout.spreads.farthest), patch.setup.survey.offset.max()
    shown = gate("seabed_velocity", "cable_over_critical_offset", cable / critical, PAST_CRITICAL)
    return shown and not gate("seabed_velocity", "fit_over_critical_offset", fitted / critical, PAST_CRITICAL)


def _after_a_step(patch: Patch, water: WaterLayer, model: Array, free: set[str]) -> Array:
    slopes = {name: slope for name, slope in _own_slopes(patch, water, model).items() if name in free}
    if not slopes:
        return model
    amounts = patch.step(model, list(slopes.values()), _deviations(patch, list(slopes)), patch.gain(water))
    return model + np.tensordot(amounts, list(slopes.values()), 1)


def _own_slopes(patch: Patch, water: WaterLayer, model: Array) -> dict[str, Array]:
    """The model itself serves as its derivative by reflectivity and, shifted, by depth."""
    return {"reflectivity": model / (water.reflectivity or 1), "depth": patch.deepening(model, water)}


def _converged(
    patch: Patch, estimate: Estimate, model: Array, free: set[str], settled: dict[str, float] = SETTLED
) -> tuple[Estimate, Array]:
    """Gauss-Newton steps until the water settles, and the last model that was run."""
    names = [name for name in NUDGES if name in free and abs(estimate.water.reflectivity) > WEAKEST]
    nudged = spread(patch.model, [_changed(estimate, {name: NUDGES[name]}) for name in names])
    slopes = {name: (other - model) / NUDGES[name] for name, other in zip(names, nudged, strict=True)}
    for _ in range(MOST_STEPS):
        before, estimate = estimate.water, _refined(patch, estimate, model, free, slopes)
        if all(abs(getattr(estimate.water, name) - getattr(before, name)) < small for name, small in settled.items()):
            break
        model = patch.model(estimate)
    return estimate, model


def first_estimate(setup: Setup) -> Estimate:
    reflectivity, speed = setup.settings.reflectivity, setup.settings.seabed_velocity or setup.water_velocity
    speed = float(np.median(speed.rows[:, -1])) if isinstance(speed, Table) else speed
    water = replace(
        setup.water, velocity_ratio=speed / setup.water_velocity, reflectivities=given_map(setup, reflectivity)
    )
    if isinstance(reflectivity, Table):
        water = with_local_reflectivity(water, np.median(setup.survey.source[setup.survey.live], axis=0))
    elif reflectivity is not None:
        water = replace(water, reflectivity=reflectivity)
    return Estimate(water, PULSES[0] * setup.period)


def given_map(setup: Setup, given: float | Table | None) -> Map | None:
    if not isinstance(given, Table):
        return None
    return map_of_table(given.rows, given.name, "its values", setup.mapped, setup.layout)


def with_local_reflectivity(water: WaterLayer, point: Array) -> WaterLayer:
    """The change with angle is that of the reflectivity here. It is divided by, so it is never zero."""
    if not water.reflectivities:
        return water
    local = float(water.reflectivities(point))
    return replace(water, reflectivity=float(np.copysign(max(abs(local), WEAKEST), local)))


def stepped(patch: Patch, start: Estimate, free: set[str]) -> Estimate:
    """The estimate after a search for the depth and one step. A gassy water bottom may reflect with the other sign."""
    model = patch.model(start)
    shift, reversed_at = patch.search(model, start.water)

    def from_there(shift: float, sign: int) -> Estimate:
        shift *= "depth" in free
        water = replace(start.water, reflectivity=sign * start.water.reflectivity).deepened(shift)
        trial = replace(start, water=water)
        there = patch.deepening(model, water, shift) if sign > 0 else patch.model(trial)
        return _refined(patch, trial, there, free, {})

    hard = from_there(shift, 1)
    if reversed_at is None or "reflectivity" not in free:
        return hard
    soft, gain = from_there(reversed_at, -1), patch.gain(start.water)
    gained = patch.misfit(patch.model(hard), gain) - patch.misfit(patch.model(soft), gain)
    return soft if gate("reflectivity", "misfit_gained_by_the_other_sign", gained, CLEAR_GAIN) else hard


def _matches(patch: Patch, estimate: Estimate, model: Array) -> bool:
    gain = patch.gain(estimate.water)
    gained = patch.misfit(0 * model, gain) - patch.misfit(model, gain)
    strong = gate("matched", "reflectivity", abs(estimate.water.reflectivity), WEAKEST)
    least = CLEAR_GAIN + (BEYOND_CHANCE * _by_chance(patch, estimate) if patch.setup.layout.geometry.is_section else 0)
    return gate("matched", "misfit_gained", gained, least) and strong


def _by_chance(patch: Patch, estimate: Estimate) -> float:
    """The most that a wrong depth gains. The traces of a section are alike, so they hold few independent events."""
    wavelength, gains = patch.setup.band.wavelength, [0.0]
    for deeper in DECOYS:
        decoy = replace(estimate, water=replace(estimate.water, layering=()).deepened(deeper * wavelength))
        gain, model = patch.gain(decoy.water), patch.model(decoy)
        if gain.any() and model.any():
            shift = patch.search(model, decoy.water)[0]
            model = patch.deepening(model, decoy.water, shift)
            (share,) = patch.step(0 * model, [model], [1.0], gain)
            gains.append(patch.misfit(0 * model, gain) - patch.misfit(share * model, gain))
    return max(gains)


def free_parameters(setup: Setup) -> set[str]:
    settings, angles = setup.settings, not setup.layout.geometry.is_section
    depth = bool(setup.depth and setup.depth.adjustable)
    free = {
        "reflectivity": settings.reflectivity is None,
        "depth": depth,
        "velocity_ratio": angles and not settings.seabed_velocity,
        "velocity": setup.layout.geometry.is_line and depth and not settings.water_velocity,
    }
    return {name for name, is_free in free.items() if is_free}


def _deviations(patch: Patch, names: list[str]) -> list[float]:
    return [PRIOR_DEVIATIONS[name] * (patch.setup.band.wavelength if name == "depth" else 1) for name in names]


def _refined(patch: Patch, estimate: Estimate, model: Array, free: set[str], slopes: dict[str, Array]) -> Estimate:
    """One Gauss-Newton step."""
    water = estimate.water
    slopes = slopes | _own_slopes(patch, water, model)
    names = [name for name in slopes if name in free]
    if not names:
        return estimate
    amounts = patch.step(model, [slopes[name] for name in names], _deviations(patch, names), patch.gain(water))
    changes = dict(zip(names, map(partial(rounded, digits=4), amounts), strict=True))
    log.debug("water fit: step %s", changes)
    return _changed(estimate, changes)


def _changed(estimate: Estimate, changes: dict[str, float]) -> Estimate:
    """After one step, held within the limits. The water gets faster at the same vertical time.

    Its velocity may leave that of real water: where the offsets are out by a factor, the multiples' is out alike.
    """
    water = estimate.water
    faster = float(np.clip(changes.get("velocity", 0), -LONGEST_STEPS["velocity"], LONGEST_STEPS["velocity"]))
    water = replace(water.deepened(changes.get("depth", 0), faster / water.velocity), velocity=water.velocity + faster)
    if "reflectivity" in changes:
        sign = np.copysign(1, water.reflectivity)
        size = np.clip(sign * (water.reflectivity + changes["reflectivity"]), WEAKEST, STRONGEST)
        water = replace(water, reflectivity=float(sign * size))
    longest = LONGEST_STEPS["velocity_ratio"]
    least = max(-longest, min(SLOWEST_BOTTOM - water.velocity_ratio, 0))
    velocity_ratio = water.velocity_ratio + float(np.clip(changes.get("velocity_ratio", 0), least, longest))
    return replace(estimate, water=replace(water, velocity_ratio=velocity_ratio))


def _with_best_pulse(patch: Patch, estimate: Estimate) -> tuple[Estimate, Array]:
    """The length of the water bottom's reflection that leaves least energy, and its model.

    A bubble's multiples are loud but brief, so plain energy shows them where the robust misfit passes over them.
    """
    gain = patch.gain(estimate.water)
    trials = [replace(estimate, pulse=periods * patch.setup.period) for periods in PULSES]
    models = spread(patch.model, trials)
    left = np.array([np.square((patch.data - model) * gain, dtype=float).sum() for model in models])
    gained = 1 - left.min() / (left[0] + 1e-300)
    best = int(left.argmin()) if gate("pulse", "share_gained_by_a_longer", gained, CLEARLY_LESS) else 0
    return trials[best], models[best]


def _with_layering(patch: Patch, estimate: Estimate, model: Array) -> Estimate:
    """Thin beds make a real seabed's reflection longer than a spike. They are kept only if they clearly help."""
    water, gain = estimate.water, patch.gain(estimate.water)
    step = patch.setup.band.tap_step
    deepest = min(LAYERING_PERIODS * patch.setup.period, LAYERING_SHARE * 2 * patch.depth / water.velocity)
    delays = step * np.arange(-ABOVE, int(deepest / step) + 1)
    taps = (delays == 0).astype(float)
    for _ in range(MOST_STEPS):
        lagged = [patch.deepening(model, water, delay * water.velocity / 2) for delay in delays]
        change = patch.step(model, lagged, [PRIOR_DEVIATIONS["reflectivity"]] * len(delays), gain)
        misfit = patch.misfit(model, gain)
        promised = misfit - patch.misfit(model + np.tensordot(change, lagged, 1), gain)
        if not gate("thin_beds", "misfit_promised_by_a_further_step", promised, CLEAR_GAIN / 2):
            break
        change *= ramp(np.array(promised), CLEAR_GAIN / 2, CLEAR_GAIN)  # so that a little more data changes little
        taps += np.convolve(taps, change)[ABOVE : ABOVE + len(taps)]
        layering = tuple(zip(delays.tolist(), (taps - (delays == 0)).tolist(), strict=True))
        trial = replace(estimate, water=replace(water, layering=layering))
        trial_model = patch.model(trial)
        if patch.misfit(trial_model, gain) >= misfit:
            break
        estimate, model = trial, trial_model
    return estimate


def _depth_error(patch: Patch, model: Array, water: WaterLayer) -> float:
    """How much deeper the water is than the model has it, whatever the model's strength."""
    slopes, deviations = [patch.deepening(model, water), model], _deviations(patch, ["depth", "reflectivity"])
    return rounded(patch.step(model, slopes, deviations, patch.gain(water))[0], 4)


def _with_areal_depth(setup: Setup, estimate: Estimate, line: Patch) -> Estimate:
    """One line takes cross-line dip for an error in depth, so settle the depth with the 3D sum on a few traces."""
    traces = np.sort(line.traces[line.scored][:: 1 + len(line.scored) // AREAL_TRACES])
    total = Sums.of(setup, choose_sampling(setup, line.depth, setup.water_velocity))
    method = WaterMultiples(
        setup, total, estimate.water, estimate.pulse, line.reflection(estimate.water, estimate.pulse, setup)
    )
    terms = method.terms(method.data(Runner()), "both")
    model = np.sum(spread(lambda term: total.product(*term).compute(traces), terms), 0)
    patch = Patch(setup, np.arange(len(setup.survey)), traces, line.depth)
    shift = _depth_error(patch, model, estimate.water)
    log.debug("water fit: %.2f m deeper in 3D", shift)
    return replace(_changed(estimate, {"depth": shift}), areal_shift=shift)


def _stretched(setup: Setup, estimate: Estimate, fitted_at: float) -> Estimate:
    """An echo sounder set to the wrong velocity errs in proportion to depth: measure that near the line's ends."""
    apart, errors = [], []
    for place in ENDS:
        patch = Patch.at(setup, place)
        errors.append(_depth_error(patch, patch.model(estimate), estimate.water))
        apart.append(patch.depth - fitted_at)
    slope = np.dot(apart, errors) / (np.dot(apart, apart) + (RELIEF * setup.band.wavelength / 2) ** 2)
    stretch = float(np.clip(slope, -LARGEST_STRETCH, LARGEST_STRETCH))
    return replace(estimate, water=estimate.water.deepened(-stretch * fitted_at, stretch))
