"""Model-based water-layer demultiple, plain and recursive (Wang et al., 2011; Cooper et al., 2015)."""

from dataclasses import dataclass, replace
from functools import cached_property

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.earth.reflection import BottomReflection, Without
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.methods.sampling import Sums
from demultiple_cli.methods.setup import Setup
from demultiple_cli.traces import Combined, Traces
from demultiple_cli.views import Mute, Muted
from demultiple_cli.wavefield.field import Field, Operand

LONGEST_MUTE = 2.5  # periods after its peak, by which a pulse and its ghosts have passed


@dataclass(frozen=True)
class WaterMultiples:
    """With G one round trip through the water, D the data and B the seabed's reflection:

    mwd   Gs D + D Gr                  order j of a deeper event comes out 2 j times, not j + 1
    rmwd  D Gr + Gs (D - D Gr - B)     every order once, the seabed's own multiples too

    B is left out of the source side because its multiples have one leg, and the receiver side has made them all.
    It is subtracted if it can be modelled; or else muted after they are gone, when only deeper events follow it.
    """

    setup: Setup
    sums: Sums
    water: WaterLayer
    pulse: float  # s after its ray's time by which the seabed's reflection has died down
    reflection: BottomReflection | None
    primary: Traces | None = None  # B, if it can be modelled

    def data(self, runner: Runner) -> Field:
        """D, without the direct wave."""
        data, survey = self.setup.data, self.setup.survey
        if self.reflection:
            data = Without(data, BottomReflection.direct, self.reflection, survey)
        data = Muted(data, self.setup.lead_in(self.water.arrival(survey, 1)))
        return self.sums.wavefield.filled("missing traces", data, self.reflection, runner)

    def terms(self, data: Field, side: str) -> list[tuple[str, Operand, Operand]]:
        """The name and the operands of each sum in plain MWD."""
        both: list[tuple[str, Operand, Operand]] = [
            ("source side", self.water, data),
            ("receiver side", data, self.water),
        ]
        return [term for term in both if side == "both" or term[0].startswith(side)]

    def plain(self, side: str, runner: Runner) -> Traces:
        terms = [self.product(*term, runner) for term in self.terms(self.data(runner), side)]
        return terms[0] if len(terms) == 1 else Combined(terms[0], terms[1], 1)

    def recursive(self, runner: Runner) -> Traces:
        receiver_side = self.product("receiver side", self.data(runner), self.water, runner)
        return Combined(
            receiver_side, self.product("source side", self.water, self.deeper(receiver_side, runner), runner), 1
        )

    def deeper(self, receiver_side: Traces, runner: Runner) -> Field:
        """D - D Gr - B"""
        setup, wavefield, pulse = self.setup, self.sums.wavefield, self.pulse
        left: Traces = Combined(setup.data, wavefield.restricted(receiver_side), -1)
        if self.primary:
            left = Muted(Combined(left, self.primary, -1), setup.lead_in(self.water.arrival(setup.survey, 1)))
            return replace(wavefield.filled("missing traces, source side", left, None, runner), reciprocal=False)
        if self.reflection:  # a bubble is subtracted, since a mute that long would take deeper events too
            left = Without(left, BottomReflection.primary, self.reflection, setup.survey)
            pulse = min(pulse, LONGEST_MUTE * setup.period)
        left = Muted(left, setup.mute(self.water.arrival(setup.survey, 1) + pulse + setup.period / 2, 1.0))
        return replace(wavefield.filled("missing traces, source side", left, None, runner), reciprocal=False)

    def product(self, name: str, left: Operand, right: Operand, runner: Runner, last: bool = False) -> Traces:
        return Muted(self.sums.computed(name, left, right, runner, last), self._below_the_multiple)

    @cached_property
    def _below_the_multiple(self) -> Mute:
        return self.sums.setup.lead_in(self.water.soonest_multiple(self.sums.setup.survey))
