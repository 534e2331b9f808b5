"""Model-based water-layer demultiple, plain and recursive (Wang et al., 2011; Cooper et al., 2015)."""

from dataclasses import dataclass
from functools import cached_property

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.base import Field, Operand, Sum
from demultiple_cli.earth.reflection import BottomReflection, Without
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.methods.setup import Setup
from demultiple_cli.traces import Combined, Traces
from demultiple_cli.views import Muted

LONGEST_MUTE = 2.5  # periods after its peak, by which a pulse and its ghosts have passed


@dataclass(frozen=True)
class WaterMultiples:
    """With G one round trip through the water, D the data and B the seabed's reflection:

    mwd   Gs D + D Gr                  order j of a deeper event comes out 2 j times, not j + 1
    rmwd  D Gr + Gs (D - D Gr - B)     every order once, the seabed's own multiples too

    B is left out of the source side because its multiples have one leg, and the receiver side has made them all.
    It is muted after they are gone, when nothing but deeper events follows it.
    """

    setup: Setup
    sum: Sum
    water: WaterLayer
    pulse: float  # s after its ray's time by which the seabed's reflection has died down
    reflection: BottomReflection | None

    @cached_property
    def data(self) -> Field:
        data = self.setup.data
        if self.reflection:
            data = Without(data, BottomReflection.direct, self.reflection, self.setup.survey)
        return Field(Muted(data, self.setup.lead_in(self.water.arrival(self.setup.survey, 1))), self.reflection)

    def operands(self, side: str) -> list[tuple[str, Operand, Operand]]:
        """The name and the operands of each sum in plain MWD."""
        both: list[tuple[str, Operand, Operand]] = [
            ("source side", self.water, self.data),
            ("receiver side", self.data, self.water),
        ]
        return [term for term in both if side == "both" or term[0].startswith(side)]

    def plain(self, side: str, runner: Runner) -> Traces:
        terms = [runner.store(self.sum.product(*term)) for term in self.operands(side)]
        return self._below_the_multiple(terms[0] if len(terms) == 1 else Combined(terms[0], terms[1], 1))

    def recursive(self, runner: Runner) -> Traces:
        receiver_side = self.plain("receiver", runner)
        deeper = Field(self.deeper(receiver_side), reciprocal=False)
        source_side = runner.store(self.sum.product("source side", self.water, deeper))
        return Combined(receiver_side, self._below_the_multiple(source_side), 1)

    def deeper(self, receiver_side: Traces) -> Traces:
        """D - D Gr - B"""
        left: Traces = Combined(self.setup.data, receiver_side, -1)
        pulse, period = self.pulse, self.setup.period
        if self.reflection:  # a bubble is subtracted, since a mute that long would take deeper events too
            left = Without(left, BottomReflection.primary, self.reflection, self.setup.survey)
            pulse = min(pulse, LONGEST_MUTE * period)
        return Muted(left, self.setup.mute(self.water.arrival(self.setup.survey, 1) + pulse + period / 2, 1.0))

    def _below_the_multiple(self, model: Traces) -> Traces:
        return Muted(model, self.setup.lead_in(self.water.soonest_multiple(self.setup.survey)))
