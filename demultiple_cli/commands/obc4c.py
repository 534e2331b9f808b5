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

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.segy.file import SegyFile
    from demultiple_cli.traces import Array


@click.command("obc4c")
@options.inputs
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
@options.processing
def command(
    job: "Job",
    paths: tuple[Path, ...],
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
    import numpy as np

    from demultiple_cli.commands.processing import Processing
    from demultiple_cli.estimates.trace_names import TraceNames
    from demultiple_cli.methods.obc.joined import join_surveys
    from demultiple_cli.traces import Joined

    codes = _codes(component_codes, component_header)
    files = [job.open(path) for path in paths or [None]]
    for file in files:
        file.require_geometry()
    survey = files[0].survey if len(files) == 1 else join_surveys([file.survey for file in files])

    def numbers() -> tuple["Array", "Array"]:
        record, channel = (np.concatenate([file.field(name) for file in files]) for name in ("record", "channel"))
        return record, channel

    processing = Processing(job, files, data=Joined(files), survey=survey, names=TraceNames(len(survey), numbers))
    processing.inputs = replace(processing.inputs, components=_components(files, component_header, codes))
    if write_signature:
        if flags["method"] == "pz":
            raise ParameterError("--method pz finds no signature; leave --write-signature out")
        job.check_side_output(write_signature, "--write-signature")
    flow = processing.flow("obc4c")
    processing.planned(flow)
    if job.dry_run:
        return
    result = flow.result()
    signature = signature_of(flow) if write_signature else None
    processing.write(flow, job.runner.stored(result) if job.flags.strict else result)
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

    from demultiple_cli.methods.obc.recording import NAMES, OTHER, components_of

    found = [components_of(file.field(header or "kind"), codes) for file in files]
    if len(files) > 1 and all((component == OTHER).all() for component in found) and not (header or codes):
        if len(files) > 4:
            raise ParameterError(f"{len(files)} inputs without component codes in bytes 29-30; give four at most")
        log.info("by their order: %s", ", ".join(f"{f.name} is {name}" for f, name in zip(files, NAMES, strict=False)))
        found = [np.full(len(component), index, np.int8) for index, component in enumerate(found)]
    return np.concatenate(found)
