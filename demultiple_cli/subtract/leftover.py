"""How much of the multiples a model leaves, as far as the data can tell.

Where the model errs, what is left still looks like it: a small window finds a scale and a phase that would remove
more. Primaries add to that by chance, so the figure errs on the side of doubt.
"""

from collections.abc import Sequence

import numpy as np

from demultiple_cli.subtract.evidence import COHERENCE_WINDOW
from demultiple_cli.subtract.tiles import Tiles


def leftover(panels: Sequence[Tiles]) -> float:
    """The mean of |b / G|**2, at most one, over windows weighted by the model's amplitude and its share of the energy.

    It is a part of the model's energy.
    """
    left = total = 0.0
    for tiles in panels:
        windows, terms = tiles.windows(*COHERENCE_WINDOW), len(tiles.term_energies)
        shared = windows.sums(tiles.shared[: terms * len(tiles.models)]).astype(float)
        shared = shared.reshape(terms, -1, *shared.shape[1:]).sum(1)
        strength, energy = windows.sums(tiles.term_energies).astype(float) + 1e-20, windows.sums(tiles.energy[None])[0]
        weight = np.sqrt(strength[0]) * strength[0] / (strength[0] + energy)
        left += np.sum(np.minimum((shared**2 / strength).sum(0) / strength[0], 1) * weight)
        total += weight.sum()
    return float(left / (total + 1e-300))
