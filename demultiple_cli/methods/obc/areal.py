"""The operator on a carpet of shots, in both horizontal wavenumbers."""

from collections.abc import Iterator

import numpy as np

from demultiple_cli.earth.lens import Lens
from demultiple_cli.earth.relief import Relief
from demultiple_cli.gathers.components import Fields
from demultiple_cli.methods.obc.operator import Operator
from demultiple_cli.wavefield.carpet import Carpet, even_size

FAINT = 3e-3  # of the signature's peak: at higher frequencies with less, the relief is not worth its time
GRID_BYTES = 1200  # for each cell: its kriging, its fields, and the levels of the lens


def over_the_area(operator: Operator, carpet: Carpet, spectra: Fields, relief: Relief) -> Fields:
    """As `Radial.applied`."""
    return carpet.restricted(_on_the_grid(operator, carpet, spectra, relief))


def _on_the_grid(operator: Operator, carpet: Carpet, spectra: Fields, relief: Relief) -> Iterator[Fields]:
    """A frequency at a time, with only the wavenumbers that reach the seabed."""
    from scipy import fft

    (size, step), places = carpet.grid, carpet.gather.places
    area, under_the_shots = step**2 / (2 * np.pi), relief(places)
    noise_gain = carpet.waves.last_offset**4 / 4 / len(places)
    strength, heights = np.abs(operator.spectrum), np.zeros(0)
    audible = np.maximum.accumulate(strength[::-1])[::-1] > FAINT * strength.max()
    for column, fields in enumerate(carpet.filled(spectra)):
        columns = slice(column, column + 1)
        count = min(size, even_size(operator.largest_wavenumber(columns) * size * step / np.pi))
        cells = np.rint(np.fft.fftfreq(count, 1 / count)).astype(int)
        kept, along = np.ix_(cells, cells), (2 * np.pi / (size * step) * cells).astype(np.float32)
        if len(heights) != count:
            points = np.stack(np.meshgrid(cells, cells, indexing="ij"), -1) * (size * step / count)
            heights = relief(points).clip(under_the_shots.min(), under_the_shots.max())[..., None]
        part = operator.part(np.hypot.outer(along, along)[..., None], columns, noise_gain)
        lens = Lens(
            vertical=part.water.vertical,
            straight_down=part.water.laplace / part.water.velocity,
            depth=part.water.depth,
            relief=heights,
            to_places=lambda waves, _: fft.ifft2(waves, axes=(0, 1)),
            to_waves=lambda field, _: fft.fft2(field, axes=(0, 1)),
        )
        planes = {c: area * fft.fft2(field)[kept][..., None] for c, field in fields.items()}
        result = {}
        for c, plane in part.applied(planes, lens if audible[column] else None).items():
            whole = np.zeros((size, size), np.complex64)
            whole[kept] = plane[..., 0] / area
            result[c] = fft.ifft2(whole, overwrite_x=True)
        yield result
