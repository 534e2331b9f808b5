"""Where the rounds of srme diverge.

After N rounds the error is (-A D)**N times the multiples. Where the reverberation is strong, A D exceeds one at some
frequencies, and late in a long record the error then outgrows the data. No multiples can be so loud.
"""

import numpy as np

from demultiple_cli.doubts import DOUBT
from demultiple_cli.estimates.entries import Section
from demultiple_cli.kernels.signals import smoothed
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.messages import flag, gate, log
from demultiple_cli.methods.srme.inverse_wavelet import InverseWavelet
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Traces
from demultiple_cli.views import Gained

SAMPLED_TRACES = 100
WINDOW = 20.0  # periods, in which a primary cannot cancel much of the multiples
LOUDER = 1.5, 3.0  # the model's energy over the data's, between which it fades out
ON_SOME = 0.75  # the quantile of the traces that decides: divergence begins at the near offsets


def where_it_converges(model: Traces, data: Traces, survey: Survey, wavelet: InverseWavelet, found: Section) -> Traces:
    """The model, faded out at the times at which it is plainly louder than the data."""

    def fit() -> list[list[float]]:
        sample, width = survey.sample(SAMPLED_TRACES), round(WINDOW * wavelet.period / survey.interval)
        both = model.read(sample), data.read(sample)
        predicted, recorded = (smoothed(np.square(one, dtype=float), width) for one in both)
        # A mute leaves the data silent, and says nothing of the model; nor does the padding beyond the record's end.
        heard = smoothed(both[1] != 0, width) > 0.5
        times = np.arange(0, max(int(np.sum(survey.times < wavelet.record_end)) - width // 2, 1), max(width // 4, 1))
        louder = np.quantile((heard * predicted / (np.abs(recorded) + 1e-300))[:, times], ON_SOME, axis=0)
        if not gate("share_by_time", "model_over_data", louder.max(), LOUDER[0]):
            return []
        text = "%s: the rounds of srme diverge from %.2g s, so multiples stay there: use rmwd, then srme %s"
        start = survey.interval * times[np.argmax(louder > LOUDER[0])]
        log.warning(text, survey.name, start, flag("mute_seabed", True), extra=DOUBT)
        return np.column_stack([survey.interval * times, ramp(louder, *LOUDER[::-1])]).tolist()

    if not (rows := found.settle("share_by_time", fit, guess=[])):
        return model
    return Gained(model, np.interp(survey.times, *np.transpose(sorted(rows))).astype(np.float32))
