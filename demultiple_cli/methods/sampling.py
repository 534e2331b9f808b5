"""The choice of a survey's sum over bounce points: its band, its spacing and its aperture."""

from dataclasses import dataclass, replace
from pkgutil import resolve_name

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.base import Sum, SumOptions
from demultiple_cli.earth.velocity import Velocity, VelocityField
from demultiple_cli.errors import ParameterError
from demultiple_cli.estimates.entries import Section
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.kernels.signals import rounded
from demultiple_cli.messages import flag, log
from demultiple_cli.methods.setup import Setup
from demultiple_cli.parameters.kinds import Table
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Traces
from demultiple_cli.wavefield.base import Wavefield
from demultiple_cli.wavefield.field import Operand, Sampling
from demultiple_cli.wavefield.filling import Dense

MOST_COLUMNS = 4000  # bounce points along one spread
MOST_ACROSS = 300  # bounce points along the radius of a 3D aperture
WIDEST = 10, 10_000  # longest offsets, and metres more: a wider aperture is a slip of units
SURFACE_APERTURE = 9.0  # wavelengths at least for srme along a line: any reflector makes multiples, not only the first
SEABED_PERIODS = 3.0  # after which mute_seabed lets the data through whole
CLOSING_BAND = 1.25  # times the band's high frequency: above it lies less than srme errs by after rmwd
WITH_TAPER = 1.5  # times the aperture that is needed, since the outer half is a taper
NEARLY = 0.9  # of two points to the shortest wavelength: only waves beyond 64 degrees then alias
AREAL_SHARE = 0.6  # of a line's least aperture, which costs about a third as much over an area
LEAST_AREAL = 4.7  # wavelengths: the Fresnel zones of deep events and of wide angles, however shallow the water
POINTS_A_WAVE = 2.7  # in 3D, along the steepest ray's apparent wavelength; over two, since both operands add dip
LEAST_SINE = 0.5  # rays of 30 degrees are sampled however deep the water, for dip and offset
WORTH_COMPILED = 1e10  # multiplications in a line's sum, about two seconds: the compiled loops then repay their loading


@dataclass(frozen=True)
class Sums:
    """The sum that a survey's geometry asks for, over the traces of a wavefield."""

    setup: Setup  # with the wavefield's layout
    wavefield: Wavefield
    sum: Sum
    compiled: bool

    @classmethod
    def of(cls, setup: Setup, sampling: Sampling, wavefield: Wavefield | None = None) -> "Sums":
        wavefield = wavefield or Wavefield(setup.layout)
        setup = replace(setup, layout=wavefield.layout)
        sampling = replace(sampling, compiled=sampling.compiled or isinstance(wavefield, Dense))
        return cls(setup, wavefield, sum_of(setup, sampling), sampling.compiled)

    def prepared(self, data: Traces, runner: Runner) -> "Sums":
        if self.compiled:
            runner.make_room_for_numba()
        return replace(self, sum=self.sum.prepared(data, runner))

    def product(self, name: str, left: Operand, right: Operand, last: bool = False) -> Stage:
        """The `last` kind is only read at the recorded traces."""
        return self.wavefield.wanted(self.sum.product(name, left, right), last)

    def computed(self, name: str, left: Operand, right: Operand, runner: Runner, last: bool = False) -> Traces:
        """Run `product` and keep its result. Operands that it would read many times are first stored as spectra."""
        return runner.store(self.product(name, *self.sum.ready(name, left, right, runner), last))


def choose_sampling(
    setup: Setup,
    first_depth: float,
    speed: float,
    least_aperture: float = 0,
    found: Section | None = None,
    bend: float = 0,
) -> Sampling:
    """`first_depth` (m) and `speed` (m/s) describe the layer in which waves are slowest and steepest.

    `least_aperture` is in wavelengths. The choices are settled in `found`, unless they only serve a trial. `bend`
    is what the surface adds to the sine of a ray that bounces there.
    """
    survey, settings, band, geometry = setup.survey, setup.settings, setup.band, setup.layout.geometry
    found, kept = found or Section(), Section() if geometry.is_section or not found else found
    highest = min(band.top, rounded(CLOSING_BAND * band.high)) if settings.mute_seabed else band.top
    top = found.settle("max_frequency", lambda: settings.max_frequency or highest)
    needed, least = needed_aperture(setup.period, first_depth, speed), least_aperture * band.wavelength
    aperture = kept.settle("aperture", lambda: settings.aperture or _aperture(setup, needed, least))
    shortest = speed / min(band.high, top)
    predicting = first_depth + settings.mute_seabed * SEABED_PERIODS * setup.period * speed / 2
    spacing = kept.settle("spacing", lambda: settings.spacing or _spacing(setup, predicting, shortest, aperture, bend))
    if not geometry.is_section:
        _require_sensible(setup, spacing, aperture)
    power = max(setup.spreading - geometry.spreading, 0)
    fourier = Fourier(survey.length, survey.interval, top, power, scale=1 / band.amplitude)
    work = (
        0 if geometry.is_section else (survey.offset.sum() + aperture * len(survey)) / spacing * len(fourier.frequency)
    )
    return Sampling(
        fourier=fourier,
        spacing=float(spacing),
        aperture=float(aperture),
        velocity=VelocityField.of(settings.velocity).typical() if settings.velocity else Velocity.constant(speed),
        dominant_frequency=band.dominant,
        first_depth=first_depth,
        top_frequency=band.top,
        budget=setup.budget,
        compiled=bool(work > WORTH_COMPILED),
    )


def marine_sampling(setup: Setup, found: Section | None = None, least_aperture: float = 0) -> Sampling:
    assert setup.depth
    return choose_sampling(setup, setup.depth.median, setup.water_velocity, least_aperture, found)


def sum_of(setup: Setup, sampling: Sampling) -> Sum:
    options = SumOptions(
        spreading=setup.spreading,
        selective=setup.settings.input_selection == "selective",
        time_variant=setup.settings.aperture_mode != "constant",
    )
    return resolve_name(setup.layout.geometry.sum).of(setup.layout, sampling, options)


def describe(setup: Setup, sampling: Sampling, in_full: bool = True) -> None:
    """Say what was chosen; unless `in_full`, only what may differ from the step before."""
    geometry, velocity = setup.layout.geometry, setup.settings.velocity
    if not in_full:
        log.info("then srme%s", f", aperture {sampling.aperture:g} m" * (not geometry.is_section))
        return
    words = f"geometry {geometry.name}, {setup.settings.source} source, up to {sampling.fourier.max_frequency:.0f} Hz"
    if not geometry.is_section:
        words += f", bounce points every {sampling.spacing:.3g} m, aperture {sampling.aperture:g} m"
    log.info("%s", words)
    if isinstance(velocity, Table) and len(VelocityField.of(velocity).functions) > 1:
        log.info("%s varies over the survey; the prediction takes its median at each time", velocity.name)


def needed_aperture(period: float, depth: float, speed: float) -> float:
    """The aperture that holds the first Fresnel zone of the first multiple, and room for dip. In metres."""
    return 2 * np.sqrt(speed * period * depth) + depth / 2


def _aperture(setup: Setup, needed: float, least: float) -> float:
    """In metres. Over an area the cost grows as its square, so there it is smaller."""
    if setup.layout.geometry.is_areal:
        wide = 0 if setup.settings.spacing else LEAST_AREAL * setup.band.wavelength  # a given spacing may alias it
        return rounded(max(needed, AREAL_SHARE * least, wide), 2)
    return rounded(max(least, WITH_TAPER * needed, 2 * setup.layout.channel_spacing), 2)


def _spacing(setup: Setup, depth: float, shortest: float, aperture: float, bend: float) -> float:
    """In metres; `shortest` is the shortest wavelength that matters.

    Along a line it is about half of that, and a whole multiple or fraction of the channels', so that recorded traces
    lie on the grid. Over an area it only samples the steepest ray inside the aperture.
    """
    if setup.layout.geometry.is_areal:
        steepest_sine = min(max(aperture / np.hypot(aperture, 2 * depth), LEAST_SINE) + bend, 1)
        return rounded(shortest / (POINTS_A_WAVE * steepest_sine))
    channels = setup.layout.channel_spacing
    ratio = shortest / (2 * channels)
    return rounded(channels * (int(ratio) or 1 / np.ceil(NEARLY / ratio)), 6)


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
