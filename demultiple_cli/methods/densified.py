"""A line with its missing shots and near offsets, ready for a prediction."""

from dataclasses import dataclass, replace

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.base import Sampling, Sum
from demultiple_cli.earth.reflection import BottomReflection
from demultiple_cli.interpolation.dense_line import AsRecorded, DenseLine
from demultiple_cli.interpolation.filling import Filler
from demultiple_cli.interpolation.spectra import WindowSpectra
from demultiple_cli.messages import flag, log
from demultiple_cli.methods.sampling import sum_of
from demultiple_cli.methods.setup import Setup
from demultiple_cli.traces import Traces, silence

ALIASED = 0.01  # of `aliased_share`: interpolation errors of about -20 dB, which is what rebuilding the shots leaves


@dataclass(frozen=True)
class Densified:
    filler: Filler
    setup: Setup  # of the dense line, with no data of its own
    sum: Sum
    rough: bool  # the recorded shots alias the data

    @classmethod
    def of(cls, setup: Setup, sampling: Sampling, asked: bool = False) -> "Densified | None":
        """None if the geometry does not allow it, or if it was not `asked` for and the shots are dense enough."""
        line = DenseLine.of(setup.layout, sampling)
        if not line:
            if asked:
                log.warning(
                    f"%s: {flag('scheme', 'closed-loop')} needs one line of evenly spaced shots "
                    "with like spreads, so the scheme is iterative",
                    setup.survey.name,
                )
            return None
        spectra = WindowSpectra.of(line, setup.data)
        share = spectra.aliased_share
        log.debug("%.2g of the power is near the shots' Nyquist wavenumber", share)
        if not asked and share < ALIASED:
            return None
        log.info("rebuilding shots every %.3g m, and %d near offsets", line.runs[0].spacing / line.factor, line.gap)
        assert setup.depth
        depth, shape = replace(setup.depth, water=setup.water.at(0)), (len(line.layout.survey), setup.survey.length)
        dense = replace(setup, data=silence(shape), layout=line.layout, depth=depth)
        return cls(Filler.of(line, spectra), dense, sum_of(dense, sampling), share >= ALIASED)

    def filled(self, name: str, traces: Traces, reflection: BottomReflection | None, runner: Runner) -> Traces:
        """Recorded traces -> those of the dense line"""
        return runner.store(self.filler.stage(name, traces, reflection))

    def as_recorded(self, traces: Traces) -> Traces:
        return AsRecorded(traces, self.filler.line)
