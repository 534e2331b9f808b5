"""What a subtraction is: a `Method` that turns the `Problem` of one panel into that panel's multiples."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module

from demultiple_cli.gathers.panels import Panel, panels
from demultiple_cli.parameters.subtraction import BY_NAME, Subtraction
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import Array

LAGS_PER_PERIOD = 9  # of a short local filter: its taps are 40 degrees of phase apart. Set by trial


@dataclass(frozen=True)
class Problem:
    """One panel to match. Data and models are float32 (traces, samples), with neighbours next to each other.

    They share one gain, which brings them near one and is undone on the result. The data are without spikes and swell.
    """

    data: Array
    models: Sequence[Array]  # each under its global matching filter
    traces: Array  # their numbers in the survey, laid out as `Method.panels` gave them
    period: float  # of the spectrum's peak, in samples
    window: tuple[float, float]  # the smallest, in traces and samples: the user's, or else the method's
    half_length: int  # samples that a filter may have on each side of zero lag
    misfit: float  # residual over model energy where the global filters fit the survey best
    settings: Subtraction
    interval: float  # seconds
    delay: Array  # seconds, of every trace of the survey: index it with `traces`
    offset: Array  # metres, likewise
    # Only for a model that no one filter fits: (data, unfiltered models, a match) -> a better match
    realign: Callable[[Array, Sequence[Array], Array], Array] | None = None
    unfiltered: Sequence[Array] = ()
    hiss: float = 0.0  # the share of random noise in what the global filters leave
    freedom: float = 1.0  # the factor on the prior variances of local filters

    @property
    def model(self) -> Array:
        """The sum of the models."""
        return sum(self.models[1:], self.models[0])

    @property
    def lag_step(self) -> int:
        """Samples between the taps of a short local filter."""
        return max(round(self.period / LAGS_PER_PERIOD), 1)


class Method(ABC):
    """Only `match` must be written. Panels are matched on several threads at once, so a method keeps no state."""

    window: tuple[int, float] = (32, 15.0)  # the default smallest window, in traces and periods
    half_lengths_per_window = 0  # the default window is at least so many half-lengths of the filter long
    working_copies = 36  # of a panel that `match` holds at once, for each model; --memory relies on it
    threaded_from = 0  # samples of a panel: on smaller ones, threads would only queue for the interpreter
    takes_stacks = False  # `match` may get several panels of one size at once: `traces` is then (panels, traces)
    time_gain = True  # the problem is gained with time, so that late events count as much as early ones
    uses_velocity = False  # it reads `settings.velocity`
    starts_from_robust = False  # it refines the robust match, which can then stand for it in the trials
    plain_difference = False  # the models are subtracted as they are: nothing is filtered, gained or tried

    @abstractmethod
    def match(self, problem: Problem) -> Array:
        """The multiples in `problem.data`, in its shape and at its scale."""

    def panels(self, survey: Survey, domain: str, margin: int) -> list[Panel]:
        """The sets of traces that are matched together: gathers, cut into pieces where they are long."""
        return panels(survey, domain, margin)

    def uses_global_filter(self, settings: Subtraction) -> bool:
        """If not, each model is only scaled to the data's peak."""
        return True

    def uses_robust(self, settings: Subtraction) -> bool:
        """Whether the robust match runs, if only in the trials that sharpen the global filter."""
        return self.starts_from_robust or (not self.plain_difference and self.uses_global_filter(settings))


def load_method(name: str) -> Method:
    """The registered method of this name."""
    module, _, attribute = BY_NAME[name].place.partition(":")
    method: Method = getattr(import_module(f"demultiple_cli.subtract.{module}"), attribute)()
    return method
