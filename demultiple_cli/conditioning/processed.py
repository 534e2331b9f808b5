"""Processing that no prediction survives: NMO, AGC and envelopes. It cannot be undone, only noticed."""

from collections.abc import Sequence

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.errors import DemultipleError
from demultiple_cli.estimates.entries import Section
from demultiple_cli.gathers.apply import spread_over
from demultiple_cli.kernels.signals import envelope, loudest_noise, smoothed
from demultiple_cli.messages import gate, log
from demultiple_cli.survey.survey import Survey
from demultiple_cli.threads import spread
from demultiple_cli.traces import Array, Traces

SAMPLED_TRACES, SAMPLED_GATHERS, TRACES_OF_A_GATHER = 60, 5, 48  # few do, since processing treats all alike
AGC_WINDOW = 6.0  # periods: no longer than the window of an AGC usually is
UNMUTED = 0.9  # of a window's samples, for it to count: a mute stays silent under AGC
QUIET_AND_LOUD = 0.15, 0.85  # quantiles of the windows' amplitudes
LEVEL = 1.5  # the most by which AGC lets loud and quiet windows differ in amplitude
NEAR, BY_CHANCE = 8, 0.1  # channels, and the correlation between neighbours that noise stays under
MOVEOUT = 1.5  # periods by which a reflection must bend across a gather for its flatness to mean NMO
FLAT = 0.2  # of that bend: a wavelet's delay leaves a little after NMO
RIVAL = 0.6  # of the strongest event within the bend, which may be a multiple
STRONG = 0.6  # of the nearest trace's peak: its first reflection
MUTED = 0.02  # of that reflection: a trace with less there was taken by a stretch mute
MOSTLY = 0.7  # of the far traces must be flat: the rest may be dead, or crossed by multiples
FASTEST = 2.0  # times the velocity above the first reflector, for any early event
ALIKE = 0.5  # the semblance of a flat event among multiples that cross it
RINGING = 0.02  # of the summed amplitudes: a filter or a resampling leaves so little of an envelope below zero
LOPSIDED = 2.0  # times as far above the median as below it
SPOILERS = {  # the sign of each, and the remedy
    "agc": ("is as loud at every time, as after AGC, which spoils the prediction", "give it without that gain"),
    "noise": ("holds little but random noise", "check its sample format and its traces"),
    "nmo": ("has flat reflections, as after NMO, which spoils the prediction", "give it without that moveout"),
}


def spoilers(data: Traces, survey: Survey, gathers: Sequence[Array], velocity: float, period: float) -> list[str]:
    """Those of `SPOILERS` that the data show, each with a warning.

    `velocity` is the fastest at which the first reflection could travel.
    """
    samples, found = data.read(survey.sample(SAMPLED_TRACES)), []
    if _is_level(samples, size := round(AGC_WINDOW * period / survey.interval)):
        near = [data.read(own[:NEAR]).astype(float) for own in spread_over(gathers, SAMPLED_GATHERS) if len(own) > 1]
        if near and not _is_coherent(near):
            found.append("noise")
        elif not (near and _has_a_floor_of_noise(near, size)):
            found.append("agc")
    tests, some = (_has_nmo, _has_a_flat_event), spread_over(gathers, SAMPLED_GATHERS)
    flat = spread(lambda gather: any(test(data, survey, gather, velocity, period) for test in tests), some)
    if "noise" not in found and gate("spoilt_by", "share_of_flat_gathers", float(np.mean(flat)), 0.5):
        found.append("nmo")
    for kind in found:
        log.warning("%s %s; %s", survey.name, *SPOILERS[kind], extra=DOUBT)
    return found


def holds_envelopes(data: Traces, survey: Survey) -> bool:
    """Waves swing to both sides. A bias can lift them all above zero too, but leaves them symmetric about it."""
    samples = data.read(survey.sample(SAMPLED_TRACES)).astype(float)
    below = -samples[samples < 0].sum() / (np.abs(samples).sum() + 1e-300)
    if gate("spoilt_by", "share_below_zero", below, RINGING):
        return False
    low, middle, high = np.quantile(samples, [0.001, 0.5, 0.999])
    return gate("spoilt_by", "rise_over_fall", (high - middle) / (middle - low + 1e-300), LOPSIDED)


def require_waves(data: Traces, survey: Survey, found: Section) -> None:
    """A multiple can only be cancelled with its phase. The estimates' `spoilt_by` may say that there is one."""
    if "envelopes" in kinds if (kinds := found.get("spoilt_by")) is not None else holds_envelopes(data, survey):
        raise DemultipleError(
            f"{survey.name} has next to no negative sample, so it holds envelopes, which lack the phase that cancels a "
            "multiple: export the full waveform (raw, correlated, or the real part of the analytic signal)"
        )


def _is_level(samples: Array, size: int) -> bool:
    """Whether all windows of this size in the samples (traces, samples) are about as loud."""
    count = samples.shape[1] // size
    if count < 3:
        return False
    windows = samples[:, : count * size].reshape(-1, size).astype(float)
    windows = windows[(windows != 0).mean(1) > UNMUTED]
    if len(windows) < 3 * len(samples) / 2:
        return False
    quiet, loud = np.quantile(windows.std(1), QUIET_AND_LOUD)
    if not loud or gate("spoilt_by", "loud_over_quiet", loud / (quiet + 1e-300), LEVEL):
        return False
    # Noise is level too, but the strongest reflection of each trace still stands out of it.
    strongest = np.median(samples[:, : count * size].reshape(-1, count, size).astype(float).std(2).max(1))
    return not gate("spoilt_by", "strongest_over_loud", strongest / loud, LEVEL)


def _is_coherent(near: Sequence[Array]) -> bool:
    """Whether neighbours on the near channels are alike. AGC leaves them so; noise is as level, but does not."""
    likeness = [np.vdot(one[1:], one[:-1]) / (np.vdot(one, one) + 1e-300) for one in near]
    return gate("spoilt_by", "likeness_of_neighbours", np.median(likeness), BY_CHANCE)


def _has_a_floor_of_noise(near: Sequence[Array], size: int) -> bool:
    """Whether the noise, which is what differs between neighbours, is more level in time than the whole.

    AGC levels the whole, and so turns the noise down wherever there is a reflection.
    """

    def unevenness(gather: Array) -> float:
        power = smoothed(np.mean(gather**2, axis=0), size)
        return float(power.std() / (power.mean() + 1e-300))

    ratios = [unevenness(one) / (unevenness(np.diff(one, axis=0)) + 1e-300) for one in near]
    return gate("spoilt_by", "unevenness_over_the_noises", np.median(ratios), 1.0)


def _has_nmo(data: Traces, survey: Survey, traces: Array, velocity: float, period: float) -> bool:
    """Whether the first strong event of the nearest trace peaks at the same time on traces where it should be later."""
    traces, cycle = traces[:: 1 + len(traces) // TRACES_OF_A_GATHER], period / survey.interval
    gather, offset = data.read(traces).astype(float), survey.offset[traces] / velocity / survey.interval
    loudness, gain = envelope(gather), np.sqrt(survey.times)
    strength = loudness * gain
    onset = int(np.argmax(strength[0] > STRONG * strength[0].max()))
    peak = onset + int(strength[0, onset : onset + round(cycle) + 1].argmax())
    bend = np.sqrt(np.maximum(peak**2 + offset**2 - offset[0] ** 2, 0)) - peak
    lag = np.arange(survey.length) - peak
    sought = strength * ((lag > -2 * cycle) & (lag < bend[:, None] + cycle))
    far = (bend > MOVEOUT * cycle) & (sought.max(1) > MUTED * strength[0, peak])
    flat = strength * (np.abs(lag) < np.maximum(FLAT * bend, cycle / 2)[:, None])
    level = flat.max(1) > np.maximum(RIVAL * sought.max(1), loudest_noise(loudness)[:, 0] * gain[peak])
    return bool(far.sum() >= 3 and level[far].mean() > MOSTLY)


def _has_a_flat_event(data: Traces, survey: Survey, traces: Array, velocity: float, period: float) -> bool:
    """Whether any event is flat at a time when even a fast one would bend. In shallow water a stretch mute leaves too
    little of the first reflection to tell.
    """
    traces, cycle = traces[:: 1 + len(traces) // TRACES_OF_A_GATHER], period / survey.interval
    gather, offset = data.read(traces).astype(float), survey.offset[traces, None] / (FASTEST * velocity)
    heard, gather = np.logical_or.accumulate(gather != 0, axis=1), np.diff(gather, prepend=gather[:, :1])  # no bias
    bend = np.hypot(survey.times, (offset * heard).max(0)) - np.hypot(survey.times, offset.min())
    stack, energy = (smoothed(power, round(2 * cycle)) for power in (gather.sum(0) ** 2, np.sum(gather**2, axis=0)))
    judged = (bend > MOVEOUT * period) & (heard.sum(0) > TRACES_OF_A_GATHER / 4) & (energy > MUTED**2 * energy.max())
    return bool((stack > ALIKE * heard.sum(0) * energy)[judged].any())
