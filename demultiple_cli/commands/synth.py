"""`demultiple synth`"""

import inspect
import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options
from demultiple_cli.commands.types import FILE, METRES, Number
from demultiple_cli.errors import ParameterError

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job

log = logging.getLogger(__name__)

LINES = ["shallow", "deep", "layered", "bedded", "rough", "drawn"]
KINDS = ["section", "profile", *LINES, "swath", "land", "cable", "nodes"]
COUNT = click.IntRange(1, 1_000_000)


@click.command("synth")
@click.argument("kind", type=click.Choice(KINDS), metavar="KIND")
@click.option("--answer", type=FILE, help="Also write the survey without its surface multiples.")
@click.option("--write-signature", type=FILE, help="cable, nodes: also write the source's signature, as text.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Varies the earth and the noise.")
@click.option("--shots", type=COUNT, metavar="N", help="Shots on each line.")
@click.option("--shot-spacing", type=METRES, metavar="METRES", help="Between shots.")
@click.option("--channels", type=COUNT, metavar="N", help="Receivers on each cable or line.")
@click.option("--channel-spacing", type=METRES, metavar="METRES", help="Between receivers.")
@click.option("--near-offset", type=Number(0, 100_000), metavar="METRES", help="The shortest offset.")
@click.option("--split-spread", is_flag=True, help="Put the channels on both sides of the shot.")
@click.option("--lines", type=click.IntRange(1, 1000), metavar="N", help="swath, land, cable, nodes: lines of shots.")
@click.option("--samples", type=click.IntRange(16, 32_767), metavar="N", help="Samples in a trace.")
@click.option("--frequency", type=Number(1, 100_000), metavar="HERTZ", help="At the peak of the wavelet's spectrum.")
@click.option("--tow-depth", type=Number(0, 12_000), metavar="METRES", help="profile: of source and hydrophone.")
@click.option("--heave", type=Number(0, 10), metavar="METRES", help="profile: the waves' rms height.")
@click.option("--lost-delay", type=Number(0, 10), metavar="SECONDS", help="profile: a late start that no header has.")
@click.option("--water-depth", type=Number(2, 12_000), metavar="METRES", help="At the middle of the survey.")
@click.option("--dip", type=Number(-30, 30), metavar="DEGREES", help="Of the water bottom, along the line.")
@click.option("--reflectivity", type=Number(-0.9, 0.9), help="Of the water bottom, or of the first reflector on land.")
@click.option("--fine-beds", is_flag=True, help="swath, layered: the level, finely bedded earth of bedded.")
@click.option("--multiples", type=click.Choice(["water", "all"]), help="Only the water layer's, or all.")
@click.option("--source", type=click.Choice(["point", "line"]), help="How the waves spread.  [default: point]")
@click.option("--noise", type=Number(0, 100), help="Its rms as a fraction of the data's.  [default: 0; profile 0.01]")
@click.option(
    "--blemish",
    type=click.Choice(["shots", "channels", "delay", "gain", "swell", "spikes", "all"]),
    multiple=True,
    help="Add this fault of a real boat to the data and the answer. May be repeated.",
)
@click.option(
    "--fault",
    type=click.Choice(["position", "clock", "tilt", "shear", "all"]),
    multiple=True,
    help="cable, nodes: misplace the receivers by 12 m, put their clocks out, tilt their geophones by 10 degrees, or "
    "let the vertical feel shear waves. May be repeated.",
)
@options.common
def command(job: "Job", kind: str, answer: Path | None, write_signature: Path | None, **flags: Any) -> None:
    """Model a survey, and the same survey without surface multiples.

    Sizes that are not given depend on the kind. Unless --interval is given, it is 0.004 s, or an eighth of a period on
    a profile.

    \b
    KIND     what it is                                  shots x channels x samples
    section  zero-offset plane waves, undulating seabed  200 x 1 x 500
    profile  one channel behind a 1.5 kHz boomer, waves  400 x 1 x 1200
    shallow  streamer line, dipping planes, 100 m water  60 x 64 x 400
    deep     the same in 340 m, all surface multiples    60 x 64 x 600
    layered  flat layers, direct wave and refractions    40 x 96 x 500
    bedded   the same with fine beds and a gun's bubble  40 x 96 x 500
    rough    a line source over diffractors, 340 m water 48 x 48 x 450
    drawn    a line and its troubles, drawn by --seed    12-35 x 32-71 x 380-900
    swath    3 sail lines, 2 guns, 4 cables, tides       120 x 128 x 350
    land     orthogonal 3D under a weathering layer      98 x 98 x 150
    cable    four components on an elastic seabed        241 x 4 x 400
    nodes    four components on a slope, carpet of shots 1653 x 4 x 300

    \b
    Examples:
      demultiple synth shallow -o shots.sgy --answer answer.sgy
      demultiple synth bedded --blemish all -o raw.sgy --answer answer.sgy
      demultiple synth cable -o cable.sgy --write-signature gun.txt
    """
    from demultiple_cli import synth
    from demultiple_cli.acquisition.signature import Signature

    if write_signature and kind not in ("cable", "nodes"):
        raise ParameterError(f"--write-signature does not apply to {kind}; only cable and nodes have a signature")
    if answer and answer.resolve() == (job.output or Path("-")).resolve():
        raise ParameterError("--answer names the same place as the output; give it a file of its own")
    model, blemishes, faults = getattr(synth, kind), flags.pop("blemish"), flags.pop("fault")
    made = model(**_accepted(model, kind, flags | {"interval": job.flags.interval}))
    made = synth.with_blemishes(synth.with_faults(made, faults, flags["seed"]), blemishes, flags["seed"])
    interval, headers = made.survey.interval, made.headers
    log.info("%s: %d traces of %d samples at %g s", kind, *made.data_traces.shape, interval)
    if answer:
        job.write_new(made.answer_traces, interval, headers, answer)
    if write_signature and made.signature is not None and not job.dry_run:
        with job.side_file(write_signature) as temporary:
            Signature(made.signature, interval).save(temporary)
    job.write_new(made.data_traces, interval, headers)


def _accepted(model: Callable[..., Any], kind: str, flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, if this kind of survey has them all."""
    given = {name: value for name, value in flags.items() if value is not None and value is not False}
    for name in sorted(given.keys() - inspect.signature(model).parameters.keys()):
        raise ParameterError(f"--{name.replace('_', '-')} does not apply to {kind}; leave it out")
    return given
