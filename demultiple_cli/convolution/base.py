"""What the sums have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from demultiple_cli.acquisition.surface import Surface
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.stage import Stage
from demultiple_cli.survey.layout import Layout
from demultiple_cli.traces import Array, Traces
from demultiple_cli.wavefield.field import Field, Operand, Sampling


@dataclass(frozen=True)
class SumOptions:
    spreading: float  # the power of distance by which the data's amplitudes fall
    selective: bool = True  # missing traces are made from the target's own sail line where it can serve
    time_variant: bool = True  # the aperture widens with time


class Sum(ABC):
    """M(s, r) = sum over bounce points x of A(s, x) * B(x, r), where * is convolution in time."""

    @classmethod
    @abstractmethod
    def of(cls, layout: Layout, sampling: Sampling, options: SumOptions) -> "Sum":
        """The sum for this survey."""

    def prepared(self, data: Traces, runner: Runner) -> "Sum":
        """The sum with whatever it must first learn from the data."""
        return self

    def stored(self, field: Field, runner: Runner, name: str = "spectra") -> Field:
        """The field in the form that suits an operand of several products."""
        return field

    def ready(self, name: str, left: Operand, right: Operand, runner: Runner) -> tuple[Operand, Operand]:
        """The operands of the product `name`, `stored` if it would read their traces many times over."""
        return left, right

    def under(self, surface: Surface, field: Field, runner: Runner) -> Field:
        """The field times the surface operator. Along a line that is left to each product, which knows the angles."""
        return replace(field, surface=surface)

    @abstractmethod
    def product(self, name: str, left: Operand, right: Operand) -> Stage:
        """The stage that gives sum over x of left(s, x) * right(x, r) for each live trace (s, r)."""

    @abstractmethod
    def contributions(self, trace: int, left: Operand, right: Operand) -> tuple[Array, Array]:
        """The terms of one trace's sum: the bounce points (terms, 2) and the samples (terms, length)."""
