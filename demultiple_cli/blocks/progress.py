"""Progress of a whole run: one bar on a terminal, occasional plain lines in a log."""

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from time import monotonic
from typing import Any, NamedTuple

log = logging.getLogger(__name__)

BAR_AFTER = 1.0  # seconds; short work shows nothing, and does not pay for importing tqdm
BAR_EVERY = 0.1
LINE_EVERY = 30.0


class Step(NamedTuple):
    """A pass over the survey. Its work is taken to be in proportion to the size of its result."""

    name: str
    shape: tuple[int, int]

    @property
    def work(self) -> int:
        return self.shape[0] * self.shape[1]


@dataclass
class _Running:
    step: Step
    wanted: int  # traces to compute: those in a checkpoint do not count
    start: float
    share: float  # of the display that this step fills
    done: int = 0

    @property
    def fraction(self) -> float:
        return self.done / max(self.wanted, 1)

    @property
    def work(self) -> int:
        return self.done * self.step.shape[1]


class Progress:
    """The share of a run that is done, and its time left. The run need not keep to the steps that it expects.

    Each step fills its part of what is left of the display, which therefore never goes back. Steps that come before
    any is expected, such as reading, are shown each by itself.
    """

    def __init__(self, shown: bool) -> None:
        self.shown = shown
        self._ahead: list[Step] = []
        self._planned = False
        self._share = self._work = self._seconds = 0.0  # of the finished steps
        self._start = self._last_shown = monotonic()
        self._bar: Any = None

    def expect(self, steps: Sequence[Step]) -> None:
        """These steps are still to come, in place of any expected so far. The last is the one that writes."""
        self._ahead, self._planned = list(steps), True

    @contextmanager
    def step(self, step: Step, wanted: int) -> Iterator[Callable[[int], None]]:
        """Gives the function that counts the `wanted` traces as they are finished."""
        self._strike_off(step)
        ahead = sum(other.work for other in self._ahead)
        running = _Running(step, wanted, monotonic(), (1 - self._share) * step.work / max(step.work + ahead, 1))
        try:
            yield partial(self._advance, running)
        finally:
            seconds = monotonic() - running.start
            self._share += running.share if ahead else 0.0
            if self._planned:
                self._work, self._seconds = self._work + running.work, self._seconds + seconds
            if self._bar is not None:  # messages come between steps, and need the line
                self._bar.close()
                self._bar = None
            log.debug("%s: %d traces in %.2f s", step.name, running.done, seconds)

    def _strike_off(self, step: Step) -> None:
        """The step itself, or else one of its shape. The last is not spent on another: some step must write."""
        alike = [other for other in self._ahead[:-1] if other.shape == step.shape]
        if step in self._ahead or alike:
            self._ahead.remove(step if step in self._ahead else alike[0])

    def _advance(self, running: _Running, count: int) -> None:
        running.done += count
        if not self.shown or not running.done or (running.done >= running.wanted and not self._ahead):
            return
        now, on_terminal = monotonic(), sys.stderr.isatty()
        if on_terminal and now - self._start < BAR_AFTER:
            return
        first_bar = on_terminal and self._bar is None
        if first_bar or now - self._last_shown >= (BAR_EVERY if on_terminal else LINE_EVERY):
            self._last_shown = now
            share = self._share + running.share * running.fraction
            left = timedelta(seconds=round(self._seconds_left(running, now - running.start)))
            (self._draw_bar if on_terminal else self._log_line)(running.step.name, share, left)

    def _seconds_left(self, running: _Running, seconds: float) -> float:
        """The running step at its own pace, and those ahead at the mean pace so far."""
        pace = (self._seconds + seconds) / max(self._work + running.work, 1)
        return seconds * (1 / running.fraction - 1) + pace * sum(step.work for step in self._ahead)

    def _draw_bar(self, name: str, share: float, left: timedelta) -> None:
        from tqdm import tqdm

        layout = f"{{desc}}: {{percentage:3.0f}}%|{{bar}}| {left} left"
        if self._bar is None:
            self._bar = tqdm(desc=name, total=1.0, initial=share, leave=False, bar_format=layout)
        else:
            self._bar.n, self._bar.bar_format = share, layout
            self._bar.refresh()

    def _log_line(self, name: str, share: float, left: timedelta) -> None:
        log.info("%s: %d%%%s done, about %s left", name, 100 * share, " of the run" * self._planned, left)
