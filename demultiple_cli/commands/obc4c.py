"""`demultiple obc4c`"""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options
from demultiple_cli.commands.types import FILE, Number
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.methods.obc.settings import METHODS, Settings

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.methods.obc.signature import Signature
    from demultiple_cli.segy.file import SegyFile
    from demultiple_cli.traces import Array

log = logging.getLogger(__name__)
signature_option = click.option(
    "--signature",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="The source's signature without its ghost: text with time and amplitude, or amplitudes alone at the data's "
    "interval, or a SEG-Y trace.  [default: estimated from hydrophone and vertical]",
)


@click.command("obc4c")
@click.argument("paths", metavar="[INPUT...]", type=FILE, nargs=-1)
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="auto",
    show_default=True,
    help="Build the operator from the hydrophone alone, or from hydrophone and vertical by up/down deconvolution "
    "(up-down, or dual), which auto prefers while the vertical is sound. pz is plain PZ summation.",
)
@signature_option
@click.option(
    "--scale", type=Number(-1e30, 1e30), help="Hydrophone units per unit of the signature at 1 m.  [default: fitted]"
)
@click.option("--write-signature", type=FILE, help="Save the signature used: SEG-Y if named .sgy or .segy, else text.")
@click.option(
    "--water-depth",
    type=Number(0.05, 12_000, hint="Give metres below the sea surface."),
    metavar="METRES",
    help="Water depth at every receiver.  [default: fitted, from bytes 41-44 or 61-68 if they hold it]",
)
@click.option(
    "--water-velocity",
    type=Number(1000, 2000, hint="Give metres per second."),
    metavar="M/S",
    help="Speed of sound in the water.  [default: 1500, unless the data show another]",
)
@click.option(
    "--source-depth", type=Number(0.01, 1000), metavar="METRES", help="Of the guns.  [default: bytes 49-52, or fitted]"
)
@click.option("--source", type=click.Choice(["point", "line"]), default="point", help="line for 2D modelling.")
@click.option(
    "--gather",
    type=click.Choice(["auto", "receiver", "shot"]),
    default="auto",
    show_default=True,
    help="Work on common-receiver or common-shot gathers. The traces may come in any order.",
)
@click.option(
    "--orientation",
    type=Number(-360, 360),
    metavar="DEGREES",
    help="Heading of the in-line sensors, clockwise from +y.  [default: each receiver's, from the direct wave]",
)
@click.option(
    "--component-header", type=click.IntRange(1, 239), metavar="BYTE", help="Where the component is.  [default: 29]"
)
@click.option(
    "--component-codes",
    metavar="P,Z,X,Y",
    help="Its values for hydrophone, vertical, in-line and cross-line.  [default: 11,12,14,13]",
)
@options.max_frequency
@click.option(
    "--skip-conditioning",
    type=click.Choice(["bursts", "swell", "all"]),
    multiple=True,
    help="Leave this noise in the copy of the data that the operator is built from and applied to. May be repeated.",
)
@options.common
def command(
    job: "Job",
    paths: tuple[Path, ...],
    signature: Path | None,
    write_signature: Path | None,
    component_header: int | None,
    component_codes: str | None,
    **flags: Any,
) -> None:
    """Remove surface multiples and the source ghost from every component of seabed data.

    Assumes a flat seabed over flat layers, and needs the direct wave and the near offsets, without gain or mute.
    The signature's scale, the water depth and the geophone's gain are fitted on each gather.

    Reads coordinates (bytes 71-88), depths (41-70) and the component (29-30: 11 hydrophone, 12 vertical,
    13 cross-line, 14 in-line, or 15-17 if rotated). Only the hydrophone must be there. With one file per component,
    {} in -o stands for each input's name; files without codes go hydrophone, vertical, in-line, cross-line.

    \b
    Examples:
      demultiple obc4c cable.sgy --signature gun.txt -o clean.sgy
      demultiple obc4c cable.sgy --write-signature found.txt > clean.sgy
      demultiple obc4c p.sgy z.sgy x.sgy y.sgy -o '{}_clean.sgy'
    """
    from demultiple_cli.methods.obc.flow import SeabedFlow
    from demultiple_cli.methods.obc.joined import Joined, join_surveys
    from demultiple_cli.methods.obc.recording import Recording

    outputs, codes = _outputs(job, paths), _codes(component_codes, component_header)
    if write_signature:
        _check_signature_output(job, write_signature, flags["method"], outputs)
    files = [job.open(path) for path in paths or [None]]
    for file in files:
        file.require_geometry()
    given = read_signature(signature, files[0].interval) if signature else None
    joined = Joined(files)
    survey = files[0].survey if len(files) == 1 else join_surveys([file.survey for file in files])
    recording = Recording(joined, survey, _components(files, component_header, codes))
    flow = SeabedFlow.plan(recording, Settings(signature=given, **flags))
    job.expect(flow.stages())
    if job.dry_run:
        return
    result = flow.run(job.runner)
    job.chose(**{name: value for name, value in result.chosen.items() if flags[name] in (None, "auto")})
    if write_signature and result.signature is None:
        raise DemultipleError(f"{survey.name}: no gather gave a signature; leave --write-signature out")
    if len(files) == 1:
        job.write(files[0], job.runner.store(result.stage) if job.flags.strict else result.stage)
    else:
        for file, traces, output in zip(files, joined.split(job.runner.store(result.stage)), outputs, strict=True):
            job.write(file, traces, output)
    if write_signature and result.signature:
        _write_signature(job, result.signature, write_signature)


def _outputs(job: "Job", paths: tuple[Path, ...]) -> list[Path | None]:
    """Where each input's result goes."""
    from demultiple_cli.blocks.output import check_output

    if len(paths) < 2:
        return [job.output]
    if "{}" not in (job.output or Path()).name:
        raise ParameterError("several inputs give several outputs; name them as in -o '{}_clean.sgy'")
    outputs = [Path(str(job.output).replace("{}", path.stem)) for path in paths]
    if len({output.resolve() for output in outputs} - {path.resolve() for path in paths}) < len(paths):
        raise ParameterError(f"-o {job.output} would give an output the name of another or of an input; rename them")
    for output in outputs:
        check_output(output)
    return list(outputs)


def _codes(text: str | None, header: int | None) -> list[int] | None:
    from demultiple_cli.segy.file import NOT_SEISMIC

    if text is None:
        return None
    try:
        codes = [int(code) for code in text.split(",")]
    except ValueError:
        codes = []
    if not 1 <= len(set(codes)) == len(codes) <= 4:
        raise ParameterError(f"--component-codes {text}: give one to four different whole numbers, as in 1,2,3,4")
    if header is None and set(codes) & set(NOT_SEISMIC):
        raise ParameterError(
            f"--component-codes {text}: in bytes 29-30 some of these mark dead traces; give --component-header BYTE, "
            "and --header kind=0 as well if that byte is 29"
        )
    return codes


def _components(files: list["SegyFile"], header: int | None, codes: list[int] | None) -> "Array":
    """By the headers; or by the order of the files, if there are several and their headers do not say."""
    import numpy as np

    from demultiple_cli.methods.obc.recording import NAMES, OTHER, components_of

    found = [components_of(file.field(header or "kind"), codes) for file in files]
    if len(files) > 1 and all((component == OTHER).all() for component in found) and not (header or codes):
        if len(files) > 4:
            raise ParameterError(f"{len(files)} inputs without component codes in bytes 29-30; give four at most")
        log.info("by their order: %s", ", ".join(f"{f.name} is {name}" for f, name in zip(files, NAMES, strict=False)))
        found = [np.full(len(component), index, np.int8) for index, component in enumerate(found)]
    return np.concatenate(found)


def read_signature(path: Path, interval: float) -> "Signature":
    import numpy as np

    from demultiple_cli.methods.obc.signature import Signature, checked, read_text_signature
    from demultiple_cli.segy.file import open_segy
    from demultiple_cli.survey.text import read_text

    try:
        read_text(path, "signature")
    except DemultipleError:
        file = open_segy(path)
    else:
        return read_text_signature(path, interval)
    if file.shape[0] > 1:
        log.warning("%s (signature) has %d traces; using the first", file.name, file.shape[0])
    samples = file.read(np.arange(1))[0].astype(float)
    return checked(Signature(samples, file.interval, float(file.field("delay")[0])), path)


def _check_signature_output(job: "Job", path: Path, method: str, outputs: list[Path | None]) -> None:
    if method == "pz":
        raise ParameterError("--method pz finds no signature; leave --write-signature out")
    job.check_side_output(path, "--write-signature", outputs)


def _write_signature(job: "Job", signature: "Signature", path: Path) -> None:
    import numpy as np

    if path.suffix.lower() in (".sgy", ".segy"):
        job.write_new(
            signature.samples.astype(np.float32), signature.interval, {"delay": np.array([signature.start])}, path
        )
    else:
        with job.side_file(path) as temporary:
            signature.save(temporary)
