"""The best path through a panel of scores, by dynamic programming."""

import numpy as np

from demultiple_cli.traces import Array


def best_path(scores: Array, guide: Array, toll: float, leap: float) -> Array:
    """A column for each row of `scores` (rows, columns), such that the scores less the cost of the moves are greatest.

    From row to row the path may stay, or move as the whole numbers of the `guide` do, at no cost. Each column by
    which it departs from the nearer of those costs the `toll`, but no move costs more than `leap`.
    """
    count, width = scores.shape
    totals, moves = scores.astype(np.float32), np.diff(guide).clip(1 - width, width - 1)
    slope = toll * np.arange(width, dtype=np.float32)
    for row, move in enumerate(moves):
        last = totals[row] - totals[row].max()
        rising = np.maximum.accumulate(last + slope) - slope
        falling = np.maximum.accumulate((last - slope)[::-1])[::-1] + slope
        reached = np.maximum(np.maximum(rising, falling), -leap)
        kept, moved = slice(max(move, 0), width + min(move, 0)), slice(max(-move, 0), width - max(move, 0))
        reached[kept] = np.maximum(reached[kept], reached[moved])
        totals[row + 1] += reached
    path, columns = np.full(count, totals[-1].argmax()), np.arange(width)
    for row in reversed(range(count - 1)):
        step = path[row + 1] - columns
        path[row] = (totals[row] - np.minimum(toll * np.minimum(abs(step), abs(step - moves[row])), leap)).argmax()
    return path
