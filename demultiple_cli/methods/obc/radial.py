"""The operator on each side of a gather, by Hankel transforms: a side is taken to be the same in all directions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from demultiple_cli.earth.lens import Lens
from demultiple_cli.earth.relief import Relief
from demultiple_cli.gathers.components import PRESSURE, Fields, Gather
from demultiple_cli.gathers.sides import sides, support
from demultiple_cli.kernels.hankel import transform
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.methods.obc.operator import ORDERS, UPGOING, Operator, Part
from demultiple_cli.survey.bandwidth import USUAL_WATER_VELOCITY
from demultiple_cli.traces import Array
from demultiple_cli.wavefield.plane_waves import FADE, PlaneWaves

# Set by trial
INNER = 0.4, 0.6  # of the spread: the offsets between which the slowly faded result gives way to the other
SLOW_FADE = 0.5  # of the spread, from which that fade runs
COLUMNS = 48  # frequencies at a time: they fit the cache, and the lower ones need fewer wavenumbers


@dataclass(frozen=True)
class Radial:
    operator: Operator
    waves: PlaneWaves

    def applied(self, gather: Gather, spectra: Fields, relief: Relief | None = None) -> Fields:
        """`Part.applied` between spectra (pairs, frequencies). Each side has the `relief` along its own direction."""
        offsets, waves = gather.survey.offset, self.waves
        result: Fields = {}
        for side in sides(gather):
            side = side[np.argsort(offsets[side], kind="stable")]
            fields, heights = {}, None
            for c, own in spectra.items():
                pairs = support(side, gather.present[c], offsets, waves.spacing)
                fields[c] = waves.regular(own[pairs], offsets[pairs], ORDERS[c])
            if relief:
                outward = gather.places[side].sum(0)
                along = np.minimum(waves.hankel.nodes, offsets[side[-1]])[:, None]
                heights = relief(along * outward / (np.hypot(*outward) or 1))[:, None]
            for c, found in self._blended(fields, heights, offsets[side]).items():
                result.setdefault(c, np.zeros_like(spectra[PRESSURE]))[side] = found
        return result

    @cached_property
    def _parts(self) -> list[tuple[slice, Part]]:
        hankel, parts = self.waves.hankel, []
        noise_gain = (self.waves.forward_matrix(0) ** 2).sum(1, keepdims=True)
        noise_gain *= self.waves.spacing * hankel.highest / np.pi
        for first in range(0, len(self.waves.fourier.frequency), COLUMNS):
            columns = slice(first, first + COLUMNS)
            rows = slice(np.searchsorted(hankel.wavenumber, self.operator.largest_wavenumber(columns)) + 1)
            wavenumber = hankel.wavenumber[rows, None].astype(np.float32)
            parts.append((columns, self.operator.part(wavenumber, columns, noise_gain[rows])))
        return parts

    def _blended(self, fields: Fields, heights: Array | None, offsets: Array) -> Fields:
        """`_filtered`, done again for the inner offsets if the diffraction from the spread's end can reach them.

        They need no bounce point that far out, so there the fields can be faded slowly enough not to diffract.
        """
        waves = self.waves
        result, end = self._filtered(fields, heights, offsets), waves.last_offset - FADE
        share = ramp(offsets, INNER[1] * end, INNER[0] * end)
        inner = np.count_nonzero(share)
        record_end = waves.start + waves.fourier.length * waves.fourier.interval
        reached = record_end > (2 - INNER[0]) * end / USUAL_WATER_VELOCITY  # out to the end, and back to them
        if inner and reached:
            fade = ramp(waves.hankel.nodes, end, SLOW_FADE * end)[:, None]
            faded = {c: field * fade for c, field in fields.items()}
            for c, change in self._filtered(faded, heights, offsets[:inner]).items():
                result[c][:inner] += share[:inner, None] * (change - result[c][:inner])
        return result

    def _filtered(self, fields: Fields, heights: Array | None, offsets: Array) -> Fields:
        """From spectra at the transform's nodes to spectra at the offsets."""
        if not self.operator.has_vertical:
            fields = fields | {UPGOING: self._upgoing(fields[PRESSURE])}
        orders, result = {ORDERS[c] for c in fields}, {}
        forward = {order: self.waves.forward_matrix(order) for order in orders}
        inverse = {order: self.waves.inverse_matrix(offsets, order) for order in orders}
        for columns, part in self._parts:
            rows = len(part.deghost)
            planes = {c: transform(forward[ORDERS[c]][:rows], field[:, columns]) for c, field in fields.items()}
            for c, plane in part.applied(planes, None if heights is None else self._lens(part, heights)).items():
                if c not in result:
                    result[c] = np.empty((len(offsets), fields[PRESSURE].shape[1]), np.complex64)
                result[c][:, columns] = transform(inverse[ORDERS[c]][:, :rows], plane)
        return result

    def _upgoing(self, pressure: Array) -> Array:
        """U at the nodes. The division spreads noise and the end of the spread inward; that part is taken out."""
        waves, field = self.waves, np.empty_like(pressure)
        forward, inverse = waves.forward_matrix(0), waves.inverse_matrix(waves.hankel.nodes, 0)
        for columns, part in self._parts:
            rows = len(part.deghost)
            planes = part.from_the_hydrophone(transform(forward[:rows], pressure[:, columns]))
            field[:, columns] = transform(inverse[:, :rows], planes)
        return waves.outgoing(field * self._fade)

    def _lens(self, part: Part, heights: Array) -> Lens:
        waves, water, rows = self.waves, part.water, len(part.deghost)

        def to_places(planes: Array, order: int) -> Array:
            return transform(waves.inverse_matrix(waves.hankel.nodes, order)[:, :rows], planes) * self._fade

        def to_waves(field: Array, order: int) -> Array:
            return transform(waves.forward_matrix(order)[:rows], field)

        return Lens(water.vertical, water.laplace / water.velocity, water.depth, heights, to_places, to_waves)

    @cached_property
    def _fade(self) -> Array:
        return ramp(self.waves.hankel.nodes, self.waves.last_offset, self.waves.last_offset - FADE)[:, None]
