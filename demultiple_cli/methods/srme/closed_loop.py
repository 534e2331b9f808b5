"""Closed-loop SRME: the primaries and the missing traces, estimated together."""

from dataclasses import dataclass
from functools import cached_property

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.methods.srme.multiples import Matched, SurfaceMultiples
from demultiple_cli.methods.srme.near_offsets import GapRecovery
from demultiple_cli.subtract.global_filter import Filtered
from demultiple_cli.traces import Combined
from demultiple_cli.views import Mute
from demultiple_cli.wavefield.field import Field


@dataclass(frozen=True)
class ClosedLoop(SurfaceMultiples):
    """On the dense line, with R the reading of the recorded traces d and F the filling of all from those:

        P = F (d - R M) + G,    D = P + M,    M = A P D.

    Primaries can be interpolated and multiples can be predicted, but scattered multiples cannot be interpolated.
    At the fixed point the primaries and the multiples that they make explain the recorded data. G is what their own
    multiples add to the shallow reflections in the near-offset gap (see `near_offsets`).
    """

    recover_gap: bool = False

    @cached_property
    def _below_the_multiple(self) -> Mute:
        setup = self.sums.setup
        return setup.lead_in(setup.water.soonest_multiple(setup.survey))

    @property
    def _keeps_its_data(self) -> bool:
        """What rmwd leaves is too weak to disturb the first filling, which then serves every round."""
        return bool(self.water)

    def _operands(self, number: int, last: Matched, data: Field, runner: Runner) -> tuple[Field, Field]:
        if number == 2 and not self._keeps_its_data:
            primaries = self._primaries(last, runner)
            return primaries, self.sums.sum.stored(Field(Combined(primaries.traces, last.model, 1)), runner)
        if number == self.rounds and self.recover_gap:
            residual = Combined(data.traces, last.model, -1)
            left, right = (Filtered([operand], last.taps[:1]) for operand in (residual, data.traces))
            gap = GapRecovery.of(self.sums, residual, left, right).recovered(runner)
            data = self.sums.sum.stored(Field(Combined(data.traces, gap, 1)), runner)
        return Field(Combined(data.traces, last.model, -1)), data
