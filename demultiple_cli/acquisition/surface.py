"""The surface operator A, with which the multiples are A P D: a sum of primaries convolved with the data.

Such a product holds the signature W twice, and at the bounce point both a source's ghost and a receiver's. So for a
plane wave with g = sqrt((s / v)**2 + k**2), at the Laplace frequency s and the wavenumber k along the line,

    A = -g / (4 sinh(g zs) sinh(g zr) W sqrt(2 pi s / v)).

Over an area, 2 pi stands in place of the root. Under a shallow tow that grows with the angle as one over its cosine.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.acquisition.tow import Tow
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.kernels.tapers import ramp
from demultiple_cli.traces import Array

FAINT = 0.01  # of the peak of the ghosted wavelet: where that is weaker, the data hold too little to divide by it
ALIASED = 1.08, 0.96  # of the grid's wavenumber
EVANESCENT = 1.0, 1.3  # squared sines between which the operator fades out


@dataclass(frozen=True)
class Surface:
    tow: Tow
    velocity: float
    signature: Signature
    train: Callable[[Array], Array] | None = None  # of frequency: the bubbles that the data have been divided by
    to_scale: bool = True  # the signature is in the data's units
    lowest: float = 0.0  # Hz under which the operator fades out: it would amplify what is left of swell noise

    def advanced(self, seconds: float) -> "Surface":
        """For data that were moved so much earlier."""
        return replace(self, signature=replace(self.signature, start=self.signature.start - seconds))

    def wavelet(self, fourier: Fourier) -> Array:
        """The spectrum by `fourier` of the signature without the bubbles."""
        spectrum = self.signature.spectrum(fourier.laplace) * fourier.scale / fourier.interval
        return spectrum / self.train(fourier.laplace / (2j * np.pi)) if self.train else spectrum

    def along_a_line(self, fourier: Fourier, spacing: float, wavenumber: Array) -> Array:
        """(frequencies, wavenumbers) for a plain sum over bounce points `spacing` apart, of spectra by `fourier`."""
        slowness = fourier.laplace.astype(complex)[:, None] / self.velocity
        decay = np.sqrt(slowness**2 + np.r_[0, wavenumber] ** 2)
        decay = np.minimum(decay.real, 1 / (self.tow.source + self.tow.cable)) + 1j * decay.imag  # no overflow
        spreading = np.sqrt(2 * np.pi * slowness) / self.velocity**fourier.power / spacing
        fade = ramp(np.abs(wavenumber / slowness) ** 2, EVANESCENT[1], EVANESCENT[0])
        # The steepest waves of a high frequency alias onto these wavenumbers, where each round would amplify them.
        fade *= ramp(np.abs(wavenumber) + np.abs(slowness), *(2 * np.pi / spacing * edge for edge in ALIASED))
        return self._inverse(fourier, decay, spreading)[:, 1:] * fade

    def over_an_area(self, fourier: Fourier, spacing: float, cosines: Array) -> Array:
        """(frequencies, angles) for a sum over a square grid. The first cosine is one."""
        decay = fourier.laplace.astype(complex)[:, None] / self.velocity * cosines
        return self._inverse(fourier, decay, 2 * np.pi / spacing**2)

    def _inverse(self, fourier: Fourier, decay: Array, spreading: Array | float) -> Array:
        """The first column of `decay` is for vertical waves."""
        wave = -self.tow.ghosts(decay) / decay * self.wavelet(fourier)[:, None] * spreading
        inverse = wave.conj() / (np.abs(wave) ** 2 + (FAINT * np.abs(wave[:, 0]).max()) ** 2)
        if self.lowest:
            inverse *= ramp(fourier.frequency, self.lowest / 2, self.lowest)[:, None]
        return inverse.astype(np.complex64)
