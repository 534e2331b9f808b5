"""The choice of a survey's sum over bounce points: its band, its spacing and its aperture."""

from pkgutil import resolve_name

import numpy as np

from demultiple_cli.convolution.base import Sampling, Sum, SumOptions
from demultiple_cli.earth.velocity import Velocity
from demultiple_cli.errors import ParameterError
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.kernels.signals import rounded
from demultiple_cli.messages import flag, log
from demultiple_cli.methods.setup import Setup

MOST_COLUMNS = 4000  # bounce points along one spread
MOST_ACROSS = 300  # bounce points along the radius of a 3D aperture
WIDEST = 10, 10_000  # longest offsets, and metres more: a wider aperture is a slip of units
WITH_TAPER = 1.5  # times the aperture that is needed, since the outer half is a taper
NEARLY = 0.8  # of two points to the shortest wavelength, which serves: only grazing waves alias, and they are weak
AREAL_SHARE = 0.6  # of a line's least aperture, which costs about a third as much over an area
POINTS_A_WAVE = 2.7  # in 3D, along the steepest ray's apparent wavelength; over two, since both operands add dip
LEAST_SINE = 0.5  # rays of 30 degrees are sampled however deep the water, for dip and offset


def choose_sampling(setup: Setup, first_depth: float, speed: float, least_aperture: float = 0) -> Sampling:
    """`first_depth` (m) and `speed` (m/s) describe the layer in which waves are slowest and steepest.

    `least_aperture` is in wavelengths.
    """
    survey, settings, band, geometry = setup.survey, setup.settings, setup.band, setup.layout.geometry
    top = settings.max_frequency or band.top
    power = max(setup.spreading - geometry.spreading, 0)
    needed = _needed(setup, first_depth, speed)
    bounce_points = _over_an_area if geometry.is_areal else _along_a_line
    spacing, aperture = bounce_points(
        setup,
        first_depth,
        speed / min(band.high, top),
        needed,
        least_aperture * band.wavelength,
    )
    spacing = settings.spacing or spacing
    if not geometry.is_section:
        _require_sensible(setup, spacing, aperture)
    return Sampling(
        fourier=Fourier(survey.length, survey.interval, top, power, scale=1 / band.amplitude),
        spacing=float(spacing),
        aperture=float(aperture),
        velocity=settings.velocity or Velocity.constant(speed),
        dominant_frequency=band.dominant,
        first_depth=first_depth,
        top_frequency=band.top,
        budget=setup.budget,
    )


def marine_sampling(setup: Setup, least_aperture: float = 0) -> Sampling:
    """For a survey that was prepared `at_sea`."""
    return choose_sampling(setup, float(np.median(setup.depths(setup.water))), setup.water_velocity, least_aperture)


def sum_of(setup: Setup, sampling: Sampling) -> Sum:
    """The sum that the survey's geometry asks for."""
    options = SumOptions(
        spreading=setup.spreading,
        selective=setup.settings.input_selection == "selective",
        time_variant=setup.settings.aperture_mode != "constant",
    )
    return resolve_name(setup.layout.geometry.sum).of(setup.layout, sampling, options)


def choices(setup: Setup, sampling: Sampling) -> dict[str, float | str]:
    """By flag name."""
    geometry = setup.layout.geometry
    chosen: dict[str, float | str] = {"geometry": geometry.name, "source": setup.source}
    chosen["max_frequency"] = sampling.fourier.max_frequency
    return chosen if geometry.is_section else chosen | {"spacing": sampling.spacing, "aperture": sampling.aperture}


def describe(setup: Setup, sampling: Sampling) -> dict[str, float | str]:
    """Log the `choices`, and return them."""
    geometry = setup.layout.geometry
    words = f"geometry {geometry.name}, {setup.source} source, up to {sampling.fourier.max_frequency:.0f} Hz"
    if not geometry.is_section:
        words += f", bounce points every {sampling.spacing:.3g} m, aperture {sampling.aperture:g} m"
    log.info("%s", words)
    return choices(setup, sampling)


def _needed(setup: Setup, depth: float, speed: float) -> float:
    """The aperture that holds the first Fresnel zone of the first multiple, and room for dip. In metres."""
    return 2 * np.sqrt(speed * setup.period * depth) + depth / 2


def _along_a_line(setup: Setup, depth: float, shortest: float, needed: float, least: float) -> tuple[float, float]:
    """The spacing and the aperture. All in metres; `shortest` is the shortest wavelength that matters.

    The spacing is a whole multiple or fraction of the channels', so that recorded traces lie on the grid, and about
    half the shortest wavelength.
    """
    channels = setup.layout.channel_spacing
    aperture = setup.settings.aperture or rounded(max(least, WITH_TAPER * needed, 2 * channels), 2)
    ratio = shortest / (2 * channels)
    return rounded(channels * (int(ratio) or 1 / np.ceil(NEARLY / ratio)), 6), aperture


def _over_an_area(setup: Setup, depth: float, shortest: float, needed: float, least: float) -> tuple[float, float]:
    """As `_along_a_line`. The cost grows as (aperture / spacing)**2, so the aperture is smaller, and the spacing only
    samples the steepest ray inside it.
    """
    aperture = setup.settings.aperture or rounded(max(needed, AREAL_SHARE * least), 2)
    steepest_sine = max(aperture / np.hypot(aperture, 2 * depth), LEAST_SINE)
    return rounded(shortest / (POINTS_A_WAVE * steepest_sine)), aperture


def _require_sensible(setup: Setup, spacing: float, aperture: float) -> None:
    longest = float(setup.survey.offset[setup.survey.live].max())
    if not 2 <= longest / spacing <= MOST_COLUMNS:
        raise ParameterError(
            f"{setup.survey.name}: bounce points {spacing:g} m apart do not suit offsets up to {longest:.0f} m: "
            f"give {flag('spacing')} between {longest / MOST_COLUMNS:.2g} and {longest / 2:.0f}"
        )
    if setup.layout.geometry.is_areal and aperture / spacing > MOST_ACROSS:
        raise ParameterError(
            f"an aperture of {aperture:g} m holds too many bounce points {spacing:g} m apart: "
            f"give a {flag('spacing')} of at least {aperture / MOST_ACROSS:.3g}, or a smaller {flag('aperture')}"
        )
    if not spacing <= aperture <= (widest := WIDEST[0] * longest + WIDEST[1]):
        raise ParameterError(f"{flag('aperture')} cannot be {aperture:g} m: give {spacing:g} to {widest:.0f}")
