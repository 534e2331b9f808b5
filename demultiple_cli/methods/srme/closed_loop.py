"""Closed-loop SRME: the primaries and the missing traces, estimated together."""

from dataclasses import dataclass, replace

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.base import Field
from demultiple_cli.methods.densified import Densified
from demultiple_cli.methods.srme.multiples import Grid, Matched, SurfaceMultiples
from demultiple_cli.methods.srme.near_offsets import GapRecovery, gap_is_worth_recovering
from demultiple_cli.stage import Stage
from demultiple_cli.subtract.global_filter import Filtered
from demultiple_cli.traces import Combined, Traces
from demultiple_cli.views import Mute, Muted

SETTLED = 3  # rounds after which the orders' strengths are near enough for what is left to be the gap's doing


@dataclass(frozen=True)
class ClosedLoop:
    """On the dense line, with R the reading of the recorded traces d and F the filling of all from those:

        P = F (d - R M) + G,    D = P + M,    M = A P D.

    Primaries can be interpolated and multiples can be predicted, but scattered multiples cannot be interpolated.
    At the fixed point the primaries and the multiples that they make explain the recorded data. G is what their own
    multiples add to the shallow reflections in the near-offset gap (see `near_offsets`).
    """

    method: SurfaceMultiples
    dense: Densified
    after: Mute  # the method's own, on the dense line

    def model(self, iterations: int, runner: Runner) -> Traces:
        method, dense = self.method, self.dense
        data = Field(self._filled("missing traces", method.predictor, runner))
        if method.water:  # what rmwd leaves is too weak to disturb the first filling, which then serves every round
            data = dense.sum.stored(data, runner)

        def operands(number: int, last: Matched) -> tuple[Field, Field]:
            nonlocal data
            if number == 2 and not method.water:
                left = Combined(method.predictor, dense.as_recorded(last.model), -1)
                primaries = self._filled("missing primaries", left, runner)
                data = dense.sum.stored(Field(Combined(primaries, last.model, 1)), runner)
                return Field(primaries), data
            if number == iterations and self._recovers(iterations):
                data = dense.sum.stored(Field(self._with_near_offsets(data.traces, last, runner)), runner)
            return Field(Combined(data.traces, last.model, -1)), data

        return method.rounds(Grid(dense.sum, self.after, dense.as_recorded), data, operands, iterations, runner)

    def stages(self, iterations: int) -> list[Stage]:
        """Like those that `model` runs, for a plan."""
        method, dense, data = self.method, self.dense, Field(self.dense.setup.data)
        filling, storing = dense.filler.stage("missing traces", method.predictor, None), dense.sum.storing(data)
        if method.water:
            before = {1: [filling, *storing]}
        else:
            before = {1: [filling], 2: [replace(filling, name="missing primaries"), *storing]}
        if self._recovers(iterations):
            before[iterations] = [GapRecovery.of(dense, *[data.traces] * 3).stage(), *storing]
        return method.planned_rounds(dense.sum, data, iterations, before)

    def _recovers(self, iterations: int) -> bool:
        return iterations > SETTLED and not self.method.water and gap_is_worth_recovering(self.dense)

    def _with_near_offsets(self, data: Traces, last: Matched, runner: Runner) -> Traces:
        """The data of the dense line, with the change in their gap that best explains what the model has left."""
        primaries = Combined(data, last.model, -1)
        left, right = (Filtered([operand], last.taps[:1]) for operand in (primaries, data))
        return Combined(data, GapRecovery.of(self.dense, primaries, left, right).recovered(runner), 1)

    def _filled(self, name: str, traces: Traces, runner: Runner) -> Traces:
        return self.dense.filled(name, Muted(traces, self.method.before), self.method.reflection, runner)
