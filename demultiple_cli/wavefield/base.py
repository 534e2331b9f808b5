"""The traces that a sum runs over: those that were recorded, and any that are made to complete them."""

from dataclasses import dataclass

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.earth.reflection import BottomReflection
from demultiple_cli.stage import Stage
from demultiple_cli.survey.layout import Layout
from demultiple_cli.traces import Traces
from demultiple_cli.wavefield.field import Field


@dataclass(frozen=True)
class Wavefield:
    """This one adds no traces. What a sum needs between and beside them, it gets from `regridded` or `neighbours`.

    A method that is written against it also runs on a line with more shots (`run_out`) or denser ones (`filling`).
    """

    layout: Layout  # of all its traces

    def filled(self, name: str, recorded: Traces, reflection: BottomReflection | None, runner: Runner) -> Field:
        """The operand that is made from the recorded traces. `reflection` is their part that can be modelled."""
        return Field(self.completed(recorded), reflection)

    def wanted(self, product: Stage, last: bool = False) -> Stage:
        """The product, without the traces that are cheaper to make from the others again.

        If it is a `last` one, which will only be `restricted`, any but the recorded shots may be left silent.
        """
        return product

    def completed(self, product: Traces) -> Traces:
        """With the traces that `wanted` left out."""
        return product

    def restricted(self, product: Traces) -> Traces:
        """At the recorded traces."""
        return product

    def recorded(self, traces: Traces) -> Traces:
        """Of traces that are `completed`, the recorded ones."""
        return traces

    def nearest(self, recorded: int) -> int:
        """Its own trace that is most like a recorded one."""
        return recorded
