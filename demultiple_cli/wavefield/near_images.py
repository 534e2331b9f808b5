"""Rebuild the offsets between zero and the nearest trace."""

import numpy as np

from demultiple_cli.traces import Array

# Heights of the source's images in water depths, and the power expected of each
IMAGES = ((1, 1.0), (3, 0.1), (5, 0.02), (8, 0.01), (14, 0.005), (30, 0.003))
# These powers and the rest were set by trial.
NEIGHBOURS = 20  # recorded traces that predict the missing ones
DISTINCT = 0.7  # spacings by which those must differ in offset
ANGULAR_WIDTH = 0.6  # change in the cosine of the angle over which an arrival's strength stays alike
NEARLY_ZERO = 0.4  # spacings: a rebuilt offset so far past zero is moved to zero
NOISE = 5e-5  # share of the power that the images do not explain
NEAR_FIELD = 0.2  # more of it where the water is shallower than a wavelength, and interface waves are strong
NEAR_FIELD_DECAY = 1.2  # of that, for each radian of phase across the water


def fill_near_offsets(
    spectra: Array, offsets: Array, order: int, laplace: Array, depth: float, spacing: float, velocity: float
) -> tuple[Array, Array]:
    """Spectra (traces, frequencies) and rising offsets, with the gap filled.

    Near zero offset, the field is that of a few sources straight above the receiver, each of a strength that
    varies slowly with angle. This is the best linear estimate for such a field; it does not stretch the wavelet.
    At each frequency, missing = C(missing, known) (C(known, known) + noise)^-1 known, with C that field's covariance.
    `order` is the Hankel transform's: 1 for horizontals, which vanish at zero offset.
    """
    missing = np.arange(offsets[0] - spacing, -NEARLY_ZERO * spacing, -spacing)[::-1].clip(0)
    known = np.unique(np.floor((offsets - offsets[0]) / (DISTINCT * spacing)), return_index=True)[1][:NEIGHBOURS]
    radius, count = np.r_[missing, offsets[known]], len(missing)
    covariance = np.zeros((len(laplace), len(radius), len(known)), complex)
    for height, power in IMAGES:
        distance = np.hypot(radius, height * depth)
        cosine = height * depth / distance
        wave = np.exp(-np.outer(laplace, distance - height * depth) / velocity) * cosine**2
        wave *= (radius / distance) ** order
        likeness = power * np.exp(-0.5 * ((cosine[:, None] - cosine[count:]) / ANGULAR_WIDTH) ** 2)
        covariance += wave[:, :, None] * wave[:, None, count:].conj() * likeness
    among = covariance[:, count:]
    noise = NOISE + NEAR_FIELD * np.exp(-NEAR_FIELD_DECAY * laplace.imag * depth / velocity)
    among += noise[:, None, None] * among[:, :1, :1].real * np.eye(len(known))
    filled = covariance[:, :count] @ np.linalg.solve(among, spectra[known].T[:, :, None])
    return np.vstack([filled[..., 0].T.astype(np.complex64), spectra]), np.r_[missing, offsets]
