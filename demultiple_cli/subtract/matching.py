"""Match models to one panel of data by the chosen method."""

from dataclasses import dataclass
import numpy as np
from demultiple_cli.subtract.line_filter import *
from demultiple_cli.subtract.least_squares import *
from demultiple_cli.subtract.robust import match_robust

def dominant_period(traces):
    """In samples: from the centre of the strong part of the spectrum."""
    weight = np.square(np.sum(np.abs(np.fft.rfft(traces / (np.abs(traces).max() + 1e-38))) ** 2, axis=0), dtype=float)
    cycles = np.fft.rfftfreq(traces.shape[1])
    return float(np.clip(weight[1:].sum() / (weight @ cycles), 4, 100)) if weight[1:].any() else 10.0

@dataclass(frozen=True)
class Matcher:
    settings: object
    filters: object
    period: float
    interval: float

    def __call__(self, data, models, traces):
        s = self.settings
        if s.method == "direct":
            return sum(models)
        if s.method == "ls":
            w = Windows.covering(data.shape, s.window_traces or 32, (s.window_time or .8) / self.interval)
            return match_least_squares(data, [m / (np.abs(m).max() + 1e-38) for m in models], w, round((s.filter_time or .04) / self.interval / 2))
        gain = (np.arange(data.shape[1], dtype=np.float32) * np.float32(self.interval) + np.float32(0.1))
        gain /= np.abs(data).max() + 1e-38
        parts = [convolve(m, f) * gain for m, f in zip(models, self.filters)]
        if not any(p.any() for p in parts):
            return 0 * data
        return match_robust(data * gain, parts, self.period) / gain

def choose_matcher(data, models, survey, settings):
    if settings.method in ("direct", "ls"):
        return Matcher(settings, None, 0, survey.interval)
    filters = fit_line_filter(data, models, survey, settings.filter_time or 0.08)
    period = dominant_period(Filtered(models, filters).read(sample_traces(survey, 100_000)))
    return Matcher(settings, filters, period, survey.interval)
