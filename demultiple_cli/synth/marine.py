"""Towed-streamer surveys. The boat sails toward +x, and the survey is centred on the origin."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.survey.survey import Survey
from demultiple_cli.synth.layers import UNHEARD, Layer, Modes, acoustic_reflection
from demultiple_cli.synth.mirrors import WATER_VELOCITY, Mirrored, Plane
from demultiple_cli.synth.synthetic import CLEARANCE, DEPTH_SCATTER, Synthetic, centred, is_line, make_survey
from demultiple_cli.synth.wavelets import DampedBand, air_gun, render, require_sampled, ricker
from demultiple_cli.traces import Array, InMemory, Repeated

# Depth below the seabed, coefficient and in-line slope
REFLECTORS = ((215.0, 0.11, 0.035), (455.0, -0.09, -0.05), (730.0, 0.12, 0.02), (1120.0, 0.1, -0.03))
# Depth below the seabed, velocity and density
SEDIMENTS = ((0, 1700, 1850), (230, 1950, 2000), (510, 2300, 2120), (790, 2120, 2050), (1250, 2800, 2280))
DEEP_WATER = 200.0  # m from which a swath has all surface multiples and no tide
USUAL_DIPS = 1, 6  # degrees, of the seabed along and across the line
MOST_RELIEF = 0.3  # of the water depth, which the usual dips may add or take at the survey's edge
MOST_CONVERGENCE = 80, 60  # m by which a reflector may near the seabed at the edge, along and across
BED, BED_SCATTER = 14.0, 0.03  # usual thickness in metres, and spread of the logarithm of velocity


def section(
    *,
    shots: int = 200,
    shot_spacing: float = 12.5,
    samples: int = 500,
    interval: float = 0.004,
    frequency: float = 25.0,
    water_depth: float = 90.0,
    reflectivity: float = 0.4,
    noise: float = 0.0,
    seed: int = 0,
) -> Synthetic:
    """A zero-offset section of vertical plane waves under an undulating seabed; water-layer multiples, no ghosts.

    The seabed's multiple of order j has the amplitude r (-r)^j, and a deeper reflector's (j + 1) (-r)^j.
    """
    require_sampled(frequency, interval)
    random, x = np.random.default_rng(seed), centred(shots, shot_spacing)
    depth = water_depth * (1 + 0.12 * np.sin(x / 410 + random.uniform(0, 6)) + 0.03 * np.sin(x / 130))
    order = np.arange(int(samples * interval * WATER_VELOCITY / (2 * depth.min())) + 2)
    below = [water_depth + d * random.uniform(*DEPTH_SCATTER) + 900 * s * np.sin(x / 900) for d, _, s in REFLECTORS]
    times = 2 / WATER_VELOCITY * (np.array([depth, *below]).T[:, :, None] + depth[:, None, None] * order)
    strength = np.array([reflectivity + 0 * order, *(r * (order + 1) for _, r, _ in REFLECTORS)])
    amplitudes = np.broadcast_to(strength * (-reflectivity) ** order, times.shape)
    data, answer = (
        InMemory(render(at.reshape(shots, -1), sizes.reshape(shots, -1), samples, interval, frequency))
        for at, sizes in ((times, amplitudes), (times[..., 0], amplitudes[..., 0]))
    )
    place = np.column_stack([x, 0 * x])
    survey = make_survey(place, place, np.arange(shots), interval, samples, source_water=depth, receiver_water=depth)
    return Synthetic(data, answer, survey, {"cdp": np.arange(shots) + 1}).with_noise(noise, seed)


def shallow(
    *,
    shots: int = 60,
    shot_spacing: float = 25.0,
    channels: int = 64,
    channel_spacing: float = 12.5,
    near_offset: float = 100.0,
    split_spread: bool = False,
    samples: int = 400,
    interval: float = 0.004,
    frequency: float = 22.0,
    water_depth: float = 100.0,
    dip: float | None = None,
    reflectivity: float = 0.38,
    multiples: str = "water",
    source: str = "point",
    source_depth: float = 6.0,
    receiver_depth: float = 8.0,
    noise: float = 0.0,
    seed: int = 0,
) -> Synthetic:
    """A 2D line over dipping reflectors. Data and answer both hold the ghosts (none at a depth of zero).

    water_depth: at the middle of the shots. dip: of the seabed, degrees, deepening toward +x; by default 1, or less
    on a long line. multiples: "water" for those of the water layer only, or "all". split_spread: `channels` on
    each side of the shot.
    """
    spread = _spread(channels, channel_spacing, near_offset, split_spread)
    survey = _towed(centred(shots, shot_spacing), spread, interval, samples, source_depth, receiver_depth)
    planes = _planes(survey, water_depth, reflectivity, dip, 0.0, seed)
    made = _over_planes(survey, planes, multiples, frequency, is_line(source), np.zeros(len(survey)))
    return replace(made, fields={"cdp": _cdp(survey, channel_spacing)}).with_noise(noise, seed)


# The same line in deep water, with every surface multiple.
deep = partial(shallow, water_depth=340.0, reflectivity=0.33, samples=600, multiples="all")


def swath(
    *,
    lines: int = 3,
    cables: int = 4,
    cable_spacing: float = 50.0,
    feather: float = 1.0,
    tides: Sequence[float] | None = None,
    shots: int = 40,
    shot_spacing: float = 18.75,
    channels: int = 32,
    channel_spacing: float = 12.5,
    near_offset: float = 100.0,
    samples: int = 350,
    interval: float = 0.004,
    frequency: float = 22.0,
    water_depth: float = 100.0,
    dip: float | None = None,
    cross_dip: float | None = None,
    reflectivity: float = 0.38,
    multiples: str | None = None,
    source_depth: float = 6.0,
    receiver_depth: float = 8.0,
    fine_beds: bool = False,
    noise: float = 0.0,
    seed: int = 0,
) -> Synthetic:
    """Sail lines with two guns that fire in turn and several feathered cables; `shots` and `channels` are of each.

    Lines lie half the spread's width apart. feather: degrees, alternating between lines. tides: metres of extra
    water on each line, included in the headers' depths; by default up to 2 m in shallow water and none in deep.
    cross_dip: degrees, deepening toward +y; by default 6, or what the water depth allows. multiples: by default
    "water" in less than 200 m, else "all". Sail lines are numbered from 1 in fields["sail_line"].
    With `fine_beds` the earth and the gun are those of `bedded`, which is level.
    """
    in_deep = water_depth >= DEEP_WATER
    tide = np.array(tides if tides is not None else 2.0 * (not in_deep) * np.sin(1.9 * centred(lines, 1)), float)
    if len(tide) != lines:
        raise ParameterError(f"{len(tide)} tides for {lines} sail lines: give one for each")
    line, shot, cable, channel = (index.ravel() for index in np.indices((lines, shots, cables, channels)))
    boat = centred(shots, shot_spacing)[shot] + 1j * centred(lines, cables * cable_spacing / 2)[line]
    gun = boat + 0.25j * cable_spacing * (-1) ** shot
    trailing = (near_offset + channel_spacing * channel) * np.exp(1j * np.radians(feather) * (-1) ** line)
    group = boat + 1j * centred(cables, cable_spacing)[cable] - trailing
    positions = [np.column_stack([place.real, place.imag]) for place in (gun, group)]
    depths = {"source_depth": source_depth, "receiver_depth": receiver_depth}
    survey = make_survey(positions[0], positions[1], line * shots + shot, interval, samples, **depths)
    if fine_beds and (dip or cross_dip or multiples == "water"):
        raise ParameterError("fine beds are level, and make all surface multiples: give no dip and no multiples")
    if fine_beds:
        made = _over_fine_beds(survey, water_depth, tide[line], frequency, seed)
    else:
        planes = _planes(survey, water_depth, reflectivity, dip, cross_dip, seed)
        made = _over_planes(survey, planes, multiples or ("all" if in_deep else "water"), frequency, False, tide[line])
    return replace(made, fields={"sail_line": line + 1}).with_noise(noise, seed)


def _over_fine_beds(survey: Survey, water_depth: float, tide: Array, frequency: float, seed: int) -> Synthetic:
    """Each offset is modelled once for each tide."""
    layers, band = _sediments(water_depth, True, seed), DampedBand(survey.length, survey.interval, frequency)
    cases, which = np.unique(np.column_stack([tide, survey.offset.round(2)]), axis=0, return_inverse=True)
    gathers, tow = [], (float(survey.source_depth[0]), float(survey.receiver_depth[0]))
    for height in np.unique(tide):
        sunk = [replace(layer, top=layer.top + height) for layer in layers]
        modes = Modes(band, cases[cases[:, 0] == height, 1], sunk, False)
        gathers.append(_streamer_gathers(modes, 1000 * air_gun(band), sunk, *tow))
    data, answer = (Repeated(gather, which.ravel()) for gather in np.concatenate(gathers, axis=1))
    return Synthetic(data, answer, _with_water(survey, Plane(water_depth, 0.0), tide), {})


def _sediments(water_depth: float, fine_beds: bool, seed: int) -> list[Layer]:
    random = np.random.default_rng(seed)
    layers = [Layer(water_depth + top * random.uniform(*DEPTH_SCATTER), *medium) for top, *medium in SEDIMENTS]
    return _finely_bedded(layers, random) if fine_beds else layers


def layered(
    *,
    shots: int = 40,
    shot_spacing: float = 25.0,
    channels: int = 96,
    channel_spacing: float = 12.5,
    near_offset: float = 100.0,
    split_spread: bool = False,
    samples: int = 500,
    interval: float = 0.004,
    frequency: float = 22.0,
    water_depth: float = 100.0,
    source: str = "point",
    source_depth: float = 6.0,
    receiver_depth: float = 8.0,
    fine_beds: bool = False,
    bubble: bool = False,
    noise: float = 0.0,
    seed: int = 0,
) -> Synthetic:
    """One shot over flat fluid layers, repeated along a line.

    Data and answer both hold the direct wave, ghosts, refractions and internal multiples.
    """
    spread = _spread(channels, channel_spacing, near_offset, split_spread)
    survey = _towed(centred(shots, shot_spacing), spread, interval, samples, source_depth, receiver_depth)
    survey = _with_water(survey, Plane(water_depth, 0.0), np.zeros(len(survey)))
    layers = _sediments(water_depth, fine_beds, seed)
    modes = Modes(DampedBand(samples, interval, frequency), np.abs(spread), layers, is_line(source))
    wavelet = air_gun(modes.band) if bubble else ricker(modes.band.omega, frequency)
    gathers = _streamer_gathers(modes, 1000 * wavelet, layers, source_depth, receiver_depth)
    data, answer = (Repeated(gather, np.arange(len(survey)) % len(spread)) for gather in gathers)
    return Synthetic(data, answer, survey, {"cdp": _cdp(survey, channel_spacing)}).with_noise(noise, seed)


# A line as field data are: a reflector every few metres, and an air gun with its bubble.
bedded = partial(layered, fine_beds=True, bubble=True, frequency=26.0)


def _finely_bedded(layers: Sequence[Layer], random: np.random.Generator) -> list[Layer]:
    """Each layer but the last as beds whose velocity and density scatter about its own."""
    beds = []
    for layer, below in pairwise(layers):
        tops = np.sort(random.uniform(layer.top + BED, below.top, round((below.top - layer.top) / BED)))
        beds.append(layer)
        for top, speed, weight in zip(tops, *random.normal(0, BED_SCATTER, (2, len(tops))), strict=True):
            beds.append(Layer(top, layer.velocity * np.exp(speed), layer.density * np.exp(weight / 2)))
    return [*beds, layers[-1]]


def _streamer_gathers(
    modes: Modes, wavelet: Array, layers: Sequence[Layer], source_depth: float, receiver_depth: float
) -> list[Array]:
    """The gather (offsets, samples) with and without surface multiples.

    With R the earth's response at the sea surface, the modes are 4 w sinh(g zs) sinh(g zr) / g times R / (1 + R), or
    times R alone, plus the direct wave and its ghost.
    """
    if min(source_depth, receiver_depth) <= 0:
        raise ParameterError("the full wavefield is zero at the sea surface: give source and receiver a depth")
    decay = modes.decay(WATER_VELOCITY)
    earth = acoustic_reflection(modes, layers, UNHEARD) * np.exp(-2 * decay * layers[0].top)
    ghosted = 4 * wavelet[:, None] * np.sinh(decay * source_depth) * np.sinh(decay * receiver_depth) / decay
    direct = modes.free_field(receiver_depth - source_depth) - modes.free_field(receiver_depth + source_depth)
    direct = modes.band.to_traces(wavelet * direct)
    return [direct + modes.to_traces(ghosted * response) for response in (earth / (1 + earth), earth)]


def _spread(channels: int, spacing: float, near_offset: float, split: bool) -> Array:
    """x of each channel, from the shot."""
    behind = -near_offset - spacing * np.arange(channels, dtype=float)
    return np.concatenate([-behind[behind < 0][::-1], behind]) if split else behind


def _towed(
    shots: Array, spread: Array, interval: float, samples: int, source_depth: float, receiver_depth: float
) -> Survey:
    shot = np.repeat(np.arange(len(shots)), len(spread))
    source, receiver = shots[shot], np.add.outer(shots, spread).ravel()
    return make_survey(
        source, receiver, shot, interval, samples, source_depth=source_depth, receiver_depth=receiver_depth
    )


def _cdp(survey: Survey, channel_spacing: float) -> Array:
    x = survey.midpoint[:, 0]
    return np.rint(2 * (x - x.min()) / channel_spacing).astype(int) + 1


def _planes(
    survey: Survey, water_depth: float, reflectivity: float, dip: float | None, cross_dip: float | None, seed: int
) -> list[Plane]:
    """The seabed, then reflectors whose slopes are limited so that none crosses another within the survey."""
    random = np.random.default_rng(seed)
    extent = np.maximum(np.abs(survey.source).max(0), np.abs(survey.receiver).max(0)) + 1
    slope_x, slope_y = (
        min(np.tan(np.radians(usual)), MOST_RELIEF * water_depth / reach)
        if given is None
        else np.tan(np.radians(given))
        for given, usual, reach in zip((dip, cross_dip), USUAL_DIPS, extent, strict=True)
    )
    planes = [Plane(water_depth, reflectivity, slope_x, slope_y)]
    most_along, most_across = MOST_CONVERGENCE / extent
    for index, (below, strength, slope) in enumerate(REFLECTORS):
        along = slope_x + np.clip(slope, -most_along, most_along)
        across = slope_y - np.clip(1.5 * slope_y * (index % 2 == 0), -most_across, most_across)  # half dip against it
        planes.append(Plane(water_depth + below * random.uniform(*DEPTH_SCATTER), strength, along, across))
    return planes


def _with_water(survey: Survey, seabed: Plane, tide: Array) -> Survey:
    at_source, at_receiver = (seabed.depth_at(place) + tide for place in (survey.source, survey.receiver))
    if (at_source < survey.source_depth + CLEARANCE).any() or (at_receiver < survey.receiver_depth + CLEARANCE).any():
        raise ParameterError(
            f"the seabed comes within {CLEARANCE} m of the guns or cables: use deeper water or less dip"
        )
    return replace(survey, source_water=at_source.astype(np.float32), receiver_water=at_receiver.astype(np.float32))


def _over_planes(
    survey: Survey, planes: Sequence[Plane], multiples: str, frequency: float, line_source: bool, tide: Array
) -> Synthetic:
    if multiples not in ("water", "all"):
        raise ParameterError(f"multiples are 'water' or 'all', not {multiples!r}")
    require_sampled(frequency, survey.interval)
    survey = _with_water(survey, planes[0], tide)
    data, answer = (Mirrored(survey, planes, kept, frequency, line_source, tide) for kept in (multiples, "none"))
    return Synthetic(data, answer, survey, {})
