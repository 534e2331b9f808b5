"""Closed-loop SRME: the primaries and the missing traces, estimated together."""

from dataclasses import dataclass

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.base import Field
from demultiple_cli.methods.densified import Densified
from demultiple_cli.methods.srme.multiples import Grid, SurfaceMultiples
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Combined, Traces
from demultiple_cli.views import Mute, Muted


@dataclass(frozen=True)
class ClosedLoop:
    """On the dense line, with R the reading of the recorded traces d and F the filling of all from those:

        P = F (d - R M),    D = P + M,    M = A P D.

    Primaries can be interpolated and multiples can be predicted, but scattered multiples cannot be interpolated.
    At the fixed point the primaries and the multiples that they make explain the recorded data.
    """

    method: SurfaceMultiples
    dense: Densified
    after: Mute  # the method's own, on the dense line

    def model(self, iterations: int, runner: Runner) -> Traces:
        method, dense = self.method, self.dense
        data = Field(self._filled("missing traces", method.predictor, runner))
        if method.water:  # what rmwd leaves is too weak to disturb the first filling, which then serves every round
            data = dense.sum.stored(data, runner)

        def operands(number: int, model: Traces) -> tuple[Field, Field]:
            nonlocal data
            if number > 2 or method.water:
                return Field(Combined(data.traces, model, -1)), data
            left = Combined(method.predictor, dense.as_recorded(model), -1)
            primaries = self._filled("missing primaries", left, runner)
            data = dense.sum.stored(Field(Combined(primaries, model, 1)), runner)
            return Field(primaries), data

        return method.rounds(Grid(dense.sum, self.after, dense.as_recorded), data, operands, iterations, runner)

    def stages(self, iterations: int) -> list[Stage]:
        """Like those that `model` runs, for a plan."""
        method, dense = self.method, self.dense
        names = ["missing traces"] if method.water else ["missing traces", "missing primaries"]
        fillings = [dense.filler.stage(name, method.predictor, None) for name in names]
        return fillings + method.planned_rounds(dense.sum, Field(dense.setup.data), iterations)

    def _filled(self, name: str, traces: Traces, runner: Runner) -> Traces:
        return self.dense.filled(name, Muted(traces, self.method.before), self.method.reflection, runner)
