"""Each shot's strength and firing time, from one receiver gather."""

from dataclasses import replace
from typing import Any

import numpy as np

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.earth.water_response import WaterResponse
from demultiple_cli.gathers.components import FEWEST, PRESSURE, VERTICAL, Gather
from demultiple_cli.gathers.sides import sides, spacing_of, support
from demultiple_cli.kernels.damped import Damped
from demultiple_cli.kernels.fourier import phasors
from demultiple_cli.kernels.hankel import transform
from demultiple_cli.kernels.kriging import kriging
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.methods.obc.calibrate import calibrate
from demultiple_cli.methods.obc.calibration import Calibration, gain_basis
from demultiple_cli.methods.obc.direct_arrival import pulse_window
from demultiple_cli.parameters.seabed import Seabed
from demultiple_cli.survey.bandwidth import USUAL_WATER_VELOCITY
from demultiple_cli.traces import Array
from demultiple_cli.wavefield.carpet import likeness
from demultiple_cli.wavefield.plane_waves import CENTRE, PlaneWaves

EVEN = 0.01  # the spread of the shots' strengths and phases below which they count as alike
MISFIRE = 0.1  # by which one shot must then differ from its neighbours, to be corrected alone
NEIGHBOURS = 16, 40  # of the kriging of whole traces, and of direct waves
UNEVEN = 0.1  # the share of the power that it expects to differ between shots
ALONE = 7.0, 4.0  # water depths of offset, from where the first multiple has joined the direct wave to where it has not
TOP = 1.3  # times the dominant frequency: the highest at which neighbours are compared
DIRECT = 0.4, 0.1, 0.1  # how quickly the direct wave changes, in each of the coordinates of `likeness`
WORSE = 1.2  # times the calibration's misfit: on a slope, that hardly changes with the guns
STEPS, HASTE = 6, 1.3  # of correcting the shots between calibrations, and a factor on each
RUN = 25  # shots
WHITE = 1.5  # a line's terms may spread by this many times their differences from shot to shot, and no more


def shot_terms(gather: Gather, settings: Seabed, highest: float, period: float) -> tuple[Array, float]:
    """The logarithm of each pair's strength and its lateness (pairs, 2); and their spread, or zero if they are alike.

    Neighbouring shots show what changes quickly from shot to shot. On a carpet that is nearly all. Along a line much
    changes slowly, and that comes from the direct wave. Sparse shots can seem to differ, so the terms are kept only if
    the gather then calibrates no worse.
    """
    terms, heard = np.zeros((len(gather.survey), 2)), np.flatnonzero(gather.present[PRESSURE])
    if len(heard) < 2 * FEWEST or not np.isfinite(spacing_of(gather)):
        return terms, 0.0
    terms[heard], spread = _by_neighbours(gather, heard, period)
    if spread <= EVEN:
        return terms, spread
    usual = replace(
        settings, water_velocity=settings.water_velocity or USUAL_WATER_VELOCITY
    )  # late shots mimic another
    as_it_is, evened = (calibrate(one, usual, highest) for one in (gather, _evened(gather, terms)))
    if as_it_is.works and not (evened.works and evened.misfit < WORSE * as_it_is.misfit):
        return 0 * terms, 0.0
    if len(sides(gather)) > 2 or not evened.geophone or not _spread(terms):
        return terms, spread
    refined = _by_the_direct_wave(gather, terms, evened, settings, highest)
    if (evened := calibrate(_evened(gather, refined), settings, highest)).geophone:
        refined = _by_the_direct_wave(gather, refined, evened, settings, highest)
    along = heard[np.argsort(gather.places[heard, np.ptp(gather.places, axis=0).argmax()])]
    refined[along] = _without_drift(refined[along], gather.survey.offset[along])
    phases = refined[along] * [1, 2 * np.pi / period]
    return refined if _spread(phases) < WHITE * _spread(np.diff(phases, axis=0)) / np.sqrt(2) else terms, spread


def _by_neighbours(gather: Gather, pairs: Array, period: float) -> tuple[Array, float]:
    """Each trace against the smooth field through its neighbours, in the band that they sample twice over.

    The spread counts only what both halves of that band show, as noise would not. Near the receiver the direct wave
    stands alone, and it is so smooth that many more neighbours can be asked.
    """
    from scipy.spatial import KDTree

    survey, samples = gather.survey.take(pairs), gather.samples[PRESSURE, pairs]
    near, samples = np.argsort(survey.offset)[:FEWEST], samples / (np.abs(samples).max() or 1)
    depth = gather.header_depth or float(survey.offset[near[-1]])
    points = likeness(gather.places[pairs], depth, 1.0)
    top = min(TOP / period, 1 / (float(np.median(KDTree(points).query(points, [5])[0])) + 1e-9))
    fourier, points = Damped(survey.length, survey.interval, top, padding=1.0), top * points
    travel = np.hypot(survey.offset, depth) / USUAL_WATER_VELOCITY
    samples *= ((travel / travel.min()) ** 2).astype(np.float32)[:, None]  # or the smoothing would blunt the apex
    whole = fourier.forward(samples) * phasors(survey.delay - CENTRE * travel, fourier.frequency)
    smoothing, terms = kriging(points, points, NEIGHBOURS[0], UNEVEN), np.zeros((len(pairs), 2))
    power = np.cumsum(np.median(np.abs(whole) ** 2, axis=0))
    middle = int(np.clip(np.searchsorted(power, power[-1] / 2), 1, len(power) - 1))
    low, high = (
        _roughness(whole[:, band], fourier.frequency[band], terms, smoothing) * [1, 2 * np.pi / period]
        for band in np.s_[:middle, middle:]
    )
    spread = float(np.sqrt(max(_spread(low + high) ** 2 - _spread(low - high) ** 2, 0))) / 2
    belief = np.full((len(pairs), 1), (2 * spread / (_spread(low + high) or 1)) ** 2)
    if spread <= EVEN:
        misfired = np.sum(low * high, axis=1) > MISFIRE**2
        if not misfired.any():
            return terms, spread
        belief, spread = misfired[:, None], float(np.sqrt(np.sum(low * high, axis=1).max()))
    arrival = travel - survey.delay
    lag = np.median(np.abs(samples[near]).argmax(1) * survey.interval - arrival[near])
    direct = fourier.forward(samples * pulse_window(survey.times - (arrival + lag)[:, None], period))
    direct *= phasors(-arrival, fourier.frequency)
    wider = kriging(points * DIRECT, points * DIRECT, NEIGHBOURS[1], UNEVEN)
    alone = ramp(survey.offset / depth, *ALONE)[:, None]
    for _ in range(2):
        change = alone * _roughness(direct, fourier.frequency, terms, wider)
        change += (1 - alone) * _roughness(whole, fourier.frequency, terms, smoothing)
        terms += change * belief
    return terms, spread


def _roughness(spectra: Array, frequency: Array, terms: Array, smoothing: Any) -> Array:
    """The further terms by which the traces differ from their neighbours, once these `terms` are taken out."""
    evened = (spectra * np.exp(-terms[:, :1]) * phasors(-terms[:, 1], frequency)).astype(np.complex64)
    smooth = transform(smoothing, evened)
    change = _regressed(evened - smooth, smooth, 2 * np.pi * frequency)
    return change - smoothing @ change  # what changes smoothly is the smoothing's own error


def _by_the_direct_wave(gather: Gather, terms: Array, found: Calibration, settings: Seabed, highest: float) -> Array:
    """Over flat layers, P (1 + Z) + gain V (1 - Z) / cos = 2 A: the multiples cancel, and the direct wave is left.

    Each step finds the nearest traces that obey this, and moves every shot's terms toward them.
    """
    survey, offsets = gather.survey, gather.survey.offset
    fourier = Damped(survey.length, survey.interval, highest, padding=1.1)
    waves = PlaneWaves.plan(fourier, survey, spacing_of(gather), found.depth, settings.source == "line")
    water = WaterResponse(
        waves.hankel.wavenumber[:, None].astype(np.float32),
        fourier.laplace,
        found.depth,
        found.velocity,
        found.source_depth,
    )
    signature = found.signature(Signature.of(settings.signature), survey.interval).spectrum(fourier.laplace)
    unit = np.abs(gather.samples[PRESSURE]).max()
    source = (2 * signature / survey.interval / unit).astype(np.complex64) * water.incident / water.obliquity
    factors = (1 + water.round_trip) / water.obliquity, 1 - water.round_trip
    size = np.abs(factors[0]) ** 2 + np.abs(factors[1]) ** 2
    gains = np.array([np.ones(len(signature)), gain_basis(fourier.frequency, highest) @ found.gain]) / unit
    recorded = np.array(
        [waves.spectra(gather.samples[c], survey) * gains[c] for c in (PRESSURE, VERTICAL)], np.complex64
    )
    both, terms = gather.present[PRESSURE] & gather.present[VERTICAL], terms.copy()
    weight = np.minimum(1, USUAL_WATER_VELOCITY / waves.spacing / (fourier.frequency + 1e-3) / 2) ** 4  # aliasing
    for _ in range(STEPS):
        spectra = recorded * np.exp(-terms[:, :1]).astype(np.float32) * phasors(-terms[:, 1], fourier.frequency)
        for side in sides(gather):
            own, pairs = side[both[side]], support(side, both, offsets, waves.spacing)
            planes = [
                transform(waves.forward_matrix(0), waves.regular(one[pairs], offsets[pairs], 0)) for one in spectra
            ]
            misfit = (factors[0] * planes[0] + factors[1] * planes[1] - source) / size
            inverse = waves.inverse_matrix(offsets[own], 0)
            allowed = np.hstack([transform(inverse, planes[c] - factors[c].conj() * misfit) * weight for c in range(2)])
            traces = np.hstack(spectra[:, own] * weight)
            terms[own] += HASTE * _regressed(traces - allowed, traces, np.tile(2 * np.pi * fourier.frequency, 2))
    return terms


def _without_drift(terms: Array, offsets: Array) -> Array:
    """Toward the end of the spread the terms drift. No mean of RUN shots is left larger than chance allows."""
    terms = terms - terms[offsets <= np.median(offsets)].mean(0)
    drift, chance = smoothed(terms.T, RUN).T, 2 * np.diff(terms, axis=0).std(0) / np.sqrt(2 * RUN)
    return terms - drift + drift.clip(-chance, chance)


def _regressed(difference: Array, traces: Array, omega: Array) -> Array:
    """The small logarithm of a strength and the small delay (traces, 2) that best give a difference of spectra."""
    cross, power = difference * traces.conj(), np.abs(traces) ** 2 + 1e-30
    strength = np.log(np.maximum(1 + cross.real.sum(1) / power.sum(1), 0.1))
    longest = np.pi / max(omega.max(), 1.0)  # beyond half a cycle, a phase tells nothing
    return np.column_stack([strength, np.clip(-(cross.imag @ omega) / (power @ omega**2 + 1e-30), -longest, longest)])


def _evened(gather: Gather, terms: Array) -> Gather:
    survey = replace(gather.survey, delay=(gather.survey.delay - terms[:, 1]).astype(np.float32))
    return replace(gather, samples=gather.samples * np.exp(-terms[:, :1]).astype(np.float32), survey=survey)


def _spread(values: Array) -> float:
    """The standard deviation that the median size of each column implies, summed in squares."""
    return float(1.48 * np.linalg.norm(np.median(np.abs(values), axis=0)))
