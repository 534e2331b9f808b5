"""`demultiple obc4c`"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options
from demultiple_cli.commands.signatures import save_signature, signature_of, write_signature_option
from demultiple_cli.errors import ParameterError
from demultiple_cli.messages import log
from demultiple_cli.parameters.seabed import Seabed
from demultiple_cli.parameters.subtraction import CONTROLS

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.segy.file import SegyFile
    from demultiple_cli.traces import Array


@click.command("obc4c")
@options.inputs
@click.option(
    "--emit",
    type=click.Choice(["primaries", "up", "down"]),
    default="primaries",
    show_default=True,
    help="Every component without its multiples; or for each hydrophone trace, the upgoing or the downgoing pressure "
    "just above the seabed, multiples and all.",
)
@options.flags_of(Seabed, "obc4c")
@write_signature_option
@click.option(
    "--component-header", type=click.IntRange(1, 239), metavar="BYTE", help="Where the component is.  [default: 29]"
)
@click.option(
    "--component-codes",
    metavar="P,Z,X,Y",
    help="Its values for hydrophone, vertical, in-line and cross-line.  [default: 11,12,14,13]",
)
@options.controls(*CONTROLS)
@options.processing
def command(
    job: "Job",
    paths: tuple[Path, ...],
    emit: str,
    write_signature: Path | None,
    component_header: int | None,
    component_codes: str | None,
    **flags: Any,
) -> None:
    """Remove surface multiples and the source ghost from every component of seabed data.

    Needs the direct wave and the near offsets, without gain or mute. From that wave it finds each receiver's place,
    clock and tilt, each shot's strength and time, and the signature. It follows the water depths of the headers, and
    takes the beds to follow the seabed.

    Reads coordinates (bytes 71-88), depths (41-70) and the component (29-30: 11 hydrophone, 12 vertical,
    13 cross-line, 14 in-line, or 15-17 if rotated). Only the hydrophone must be there. With one file per component,
    {} in -o stands for each input's name; files without codes go hydrophone, vertical, in-line, cross-line.

    \b
    Examples:
      demultiple obc4c cable.sgy --signature gun.txt -o clean.sgy
      demultiple obc4c nodes.sgy --write-estimates found.toml > clean.sgy
      demultiple obc4c nodes.sgy --emit down -o mirror.sgy
      demultiple obc4c p.sgy z.sgy x.sgy y.sgy -o '{}_clean.sgy'
    """
    import numpy as np

    from demultiple_cli.commands.processing import Processing
    from demultiple_cli.estimates.trace_names import TraceNames
    from demultiple_cli.gathers.components import hydrophones
    from demultiple_cli.segy.seal import Content
    from demultiple_cli.survey.joined import join_surveys
    from demultiple_cli.traces import Joined, Rows

    codes = _codes(component_codes, component_header)
    files = [job.open(path) for path in paths or [None]]
    for file in files:
        file.require_geometry()
    survey = files[0].survey if len(files) == 1 else join_surveys([file.survey for file in files])

    def numbers() -> tuple["Array", "Array"]:
        record, channel = (np.concatenate([file.field(name) for file in files]) for name in ("record", "channel"))
        return record, channel

    processing = Processing(job, files, data=Joined(files), survey=survey, names=TraceNames(len(survey), numbers))
    components = _components(files, component_header, codes)
    processing.inputs = replace(processing.inputs, components=components)
    if write_signature:
        if flags["method"] == "pz":
            raise ParameterError("--method pz finds no signature; leave --write-signature out")
        job.check_side_output(write_signature, "--write-signature")
    flow = processing.flow("obc4c", emit)
    processing.planned(flow)
    if job.dry_run:
        return
    result = flow.result()
    signature = signature_of(flow) if write_signature else None
    if emit == "primaries":
        processing.write(flow, job.runner.stored(result) if job.flags.strict else result)
    else:
        rows, wanted = hydrophones(components, processing.wanted), processing.wanted
        job.write(files, Rows(job.runner.stored(result), rows), rows if wanted is None else wanted[rows], Content.DATA)
    if write_signature and signature:
        save_signature(job, signature, write_signature)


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

    from demultiple_cli.gathers.components import NAMES, OTHER, components_of

    found = [components_of(file.field(header or "kind"), codes) for file in files]
    if len(files) > 1 and all((component == OTHER).all() for component in found) and not (header or codes):
        if len(files) > 4:
            raise ParameterError(f"{len(files)} inputs without component codes in bytes 29-30; give four at most")
        log.info("by their order: %s", ", ".join(f"{f.name} is {name}" for f, name in zip(files, NAMES, strict=False)))
        found = [np.full(len(component), index, np.int8) for index, component in enumerate(found)]
    return np.concatenate(found)
