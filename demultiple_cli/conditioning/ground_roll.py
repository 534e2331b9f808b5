"""Ground roll, air blast and other noise that is far louder than the reflections under it."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.conditioning.pilots import Pilots, local_power
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.traces import Array, Traces

FASTEST = 0.5  # of the slowest NMO velocity: no wave along the surface is much faster
ALIKE = 0.5  # of its pilot's power, by which a trace may differ from it and be left as it is
LOUD = 30.0  # times that power, from which a difference is no change in the reflections


@dataclass(frozen=True)
class GroundRoll:
    """Where a trace differs too much from its pilot, the copy holds the pilot. The noise is no part of a model."""

    pilots: Pilots

    def share(self, data: Traces, runner: Runner) -> float:
        """The energy of such noise over that of the reflections, on the usual trace of a sample."""
        stage = self.pilots.stage("looking for ground roll", data, 1, self._loudness, sample=True)
        return float(np.median(runner.store(stage).read(np.concatenate(stage.blocks))))

    def removed(self, data: Traces, runner: Runner) -> Traces:
        return runner.store(self.pilots.stage("ground roll", data, data.shape[1], self._quiet))

    def restored(self, model: Traces, runner: Runner) -> Traces:
        return model

    def _quiet(self, traces: Array, samples: Array, pilots: Array) -> Array:
        short, length, unit = self.pilots.short, samples.shape[1], np.abs(samples).max() or 1
        cycle = self.pilots.period / short.interval
        ending = ramp(np.arange(length), length, length - 2 * cycle)  # noise that is cut off has every frequency
        difference = (samples - pilots) * self._cone(traces)
        spectra = short.forward(difference * ending / unit)
        kept = np.minimum(1, ALIKE * local_power(short.forward(pilots / unit)) / (local_power(spectra) + 1e-30))
        return samples - difference * (1 - ending) - unit * short.inverse(spectra * (1 - kept), length)

    def _loudness(self, traces: Array, samples: Array, pilots: Array) -> Array:
        """Only where there is a pilot, and after a gain with time."""
        gain = np.arange(samples.shape[1], dtype=np.float32) * (pilots != 0) / (np.abs(samples).max() or 1)
        difference = (samples - pilots) * self._cone(traces)
        noise, signal = (local_power(self.pilots.short.forward(v * gain)) for v in (difference, pilots))
        return ((noise * (noise > LOUD * signal)).sum((1, 2)) / (signal.sum((1, 2)) + 1e-30))[:, None]

    def _cone(self, traces: Array) -> Array:
        """One where slow waves can be. Outside it, a difference from the pilot is more likely an error of moveout."""
        survey, period = self.pilots.survey, self.pilots.period
        onset = survey.offset[traces, None] / (FASTEST * self.pilots.speeds.min())
        return ramp(survey.times - onset, -2 * period, 0.0)
