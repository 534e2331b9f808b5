"""Closed-loop SRME: the primaries and the missing traces, estimated together."""

from dataclasses import dataclass

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.base import Field
from demultiple_cli.methods.densified import Densified
from demultiple_cli.methods.srme.multiples import SurfaceMultiples
from demultiple_cli.stage import Stage
from demultiple_cli.subtract.global_filter import Filtered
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
        primaries = data = self._filled("missing traces", method.predictor, runner)
        first = runner.store(dense.sum.product("iteration 1", Field(data), Field(data)))
        model = self._matched([first], 1)
        if (instead := method.instead_of_iterating(dense.as_recorded(first), dense.as_recorded(model))) is not None:
            return instead
        for number in range(2, iterations + 1):
            if number == 2 and not method.water:  # what rmwd leaves is too weak to disturb the first filling
                left = Combined(method.predictor, dense.as_recorded(model), -1)
                primaries = self._filled("missing primaries", left, runner)
                data = Combined(primaries, model, 1)
            else:
                primaries = Combined(data, model, -1)
            model = self._matched(
                method.products(dense.sum, Field(primaries), Field(data), number, iterations, runner), 2
            )
        return dense.as_recorded(model)

    def stages(self, iterations: int) -> list[Stage]:
        """Like those that `model` runs, for a plan."""
        method, dense, field = self.method, self.dense, Field(self.dense.setup.data)
        filling = dense.filler.stage("missing traces", method.predictor, None)
        return [filling] * (1 if method.water else 2) + [dense.sum.product("prediction", field, field)] * method.passes(
            iterations
        )

    def _filled(self, name: str, traces: Traces, runner: Runner) -> Traces:
        return self.dense.filled(name, Muted(traces, self.method.before), self.method.reflection, runner)

    def _matched(self, products: list[Traces], orders: int) -> Traces:
        taps = self.method.wavelet.fit(self.method.data, [self.dense.as_recorded(one) for one in products], orders)
        return Muted(Filtered(products, taps), self.after)
