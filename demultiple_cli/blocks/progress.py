"""Progress of long work: a bar on a terminal, occasional plain lines in a log."""

import logging
import sys
from datetime import timedelta
from time import monotonic
from typing import Any

log = logging.getLogger(__name__)

BAR_AFTER = 1.0  # seconds; short work shows nothing, and does not pay for importing tqdm
LINE_EVERY = 30.0


class Progress:
    """Counts the traces of one stage."""

    def __init__(self, name: str, total: int, shown: bool) -> None:
        self.name, self.total, self.shown, self.done = name, total, shown, 0
        self._start = self._last_line = monotonic()
        self._bar: Any = None

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
        log.debug("%s: %d traces in %.2f s", self.name, self.done, monotonic() - self._start)

    def advance(self, count: int) -> None:
        self.done += count
        if self._bar is not None:
            self._bar.update(count)
        elif self.shown and 0 < self.done < self.total:
            self._draw_bar() if sys.stderr.isatty() else self._log_line()

    def _draw_bar(self) -> None:
        if monotonic() - self._start >= BAR_AFTER:
            from tqdm import tqdm

            layout = "{desc}: {percentage:3.0f}%|{bar}| {remaining} left"
            self._bar = tqdm(
                desc=self.name, total=self.total, initial=self.done, leave=False, bar_format=layout, smoothing=0.1
            )

    def _log_line(self) -> None:
        now = monotonic()
        if now - self._last_line >= LINE_EVERY:
            self._last_line = now
            left = timedelta(seconds=round((now - self._start) * (self.total - self.done) / self.done))
            log.info("%s: %d%% done, about %s left", self.name, 100 * self.done // self.total, left)
