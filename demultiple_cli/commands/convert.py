"""`demultiple convert`"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from demultiple_cli.commands import options
from demultiple_cli.commands.types import FILE, METRES, TEXT_FILE, Number

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.navigation.keys import Values
    from demultiple_cli.segy.file import SegyFile
    from demultiple_cli.segy.towed import Spread


@click.command("convert")
@click.argument("paths", metavar="[INPUT...]", type=FILE, nargs=-1)
@click.option(
    "--to",
    type=click.Choice(["segy", "su", "su-xdr"]),
    help="SEG-Y, Seismic Unix in this machine's byte order, or big-endian Seismic Unix.  [default: su if the output's "
    "name ends in .su, else segy]",
)
@click.option(
    "--near-offset", type=Number(0, 100_000), metavar="METRES", help="From the source to the nearest channel."
)
@click.option("--receiver-spacing", type=METRES, metavar="METRES", help="Between channels.")
@click.option("--shot-spacing", type=METRES, metavar="METRES", help="Between shots.")
@click.option("--channels", type=click.IntRange(1), metavar="N", help="Channels per shot.  [default: by record number]")
@click.option(
    "--channel-order",
    type=click.Choice(["near-first", "far-first"]),
    help="Which end of the streamer has the first channel.  [default: near-first; in a split spread far-first, "
    "which is the end behind the shots]",
)
@click.option("--split-spread", is_flag=True, help="Half of the channels are behind the shot, and half ahead of it.")
@click.option("--channels-behind", type=click.IntRange(0), metavar="N", help="For a split spread with unequal sides.")
@click.option(
    "--navigation",
    type=TEXT_FILE,
    multiple=True,
    help="Merge positions, water depths and statics from UKOOA P1/90, SPS or a text table with a heading. "
    "May be repeated, as for the S, R and X files of SPS.",
)
@click.option("--line", metavar="NAME", help="The line to take from navigation that holds several.")
@click.option(
    "--content",
    type=click.Choice(["data", "model", "primaries"]),
    help="What the traces are, if another program has changed that.  [default: what the input was]",
)
@click.option("--salvage", is_flag=True, help="Keep the whole traces of a truncated file, and zero NaN samples.")
@options.job_flags(*options.ESTIMATES)
def command(
    job: "Job",
    paths: tuple[Path, ...],
    to: str | None,
    navigation: tuple[Path, ...],
    line: str | None,
    content: str | None,
    salvage: bool,
    **spread: Any,
) -> None:
    """Rewrite the traces as plain SEG-Y (big-endian IEEE floats) or as Seismic Unix.

    Reads SEG-Y of revisions 0 to 2 and Seismic Unix, in either byte order and any sample format, compressed or not.
    Several inputs are joined into one line. Trace headers are kept, but a wrong sample count or interval is
    corrected, and bytes 181-232 are cleared between SEG-Y and Seismic Unix.

    The geometry flags describe a straight line shot with one streamer or a split spread, and set the offset (bytes
    37-40) and the coordinates (bytes 71-90). Shots and channels are told by bytes 9-12 and 13-16, or counted with
    --channels; auxiliary traces are not channels. For a file that has offsets, --shot-spacing alone is enough.

    Navigation is matched by shot point (bytes 17-20, 197-200 or 9-12) and channel, or by station. If it has only the
    sources, --near-offset and --receiver-spacing lay the streamer along their track.

    \b
    Examples:
      demultiple convert field.sgy --to su | suximage
      demultiple convert raw.sgy --near-offset 150 --receiver-spacing 12.5 --shot-spacing 25 -o shots.sgy
      demultiple convert stack.sgy --channels 1 --near-offset 0 --shot-spacing 12.5 -o section.sgy
      demultiple convert tape1.sgy tape2.sgy.gz --navigation line7.p190 -o shots.sgy
      demultiple convert raw.sgy --navigation a.sps --navigation a.rps --navigation a.xps -o land.sgy
    """
    from demultiple_cli.segy.edits import edits_for
    from demultiple_cli.segy.seal import Content
    from demultiple_cli.segy.template import kind_for
    from demultiple_cli.segy.towed import Spread
    from demultiple_cli.traces import Rows

    if line is not None and not navigation:
        raise click.UsageError("--line chooses among the lines of a navigation file; give one with --navigation")
    file, to = job.open(paths, salvage), to or kind_for(job.output)
    data, model = file.pair() or (file, None)
    wanted, result = job.aim([data]), model or data
    job.write(
        [data],
        result if wanted is None else Rows(result, wanted),
        wanted,
        Content[content.upper()] if content else data.content,
        paired=file.paired,
        edits=edits_for(data, _new_values(data, Spread(**spread), navigation, line), su=to != "segy"),
        to=to,
    )


def _new_values(data: "SegyFile", spread: "Spread", navigation: tuple[Path, ...], line: str | None) -> "Values":
    from demultiple_cli.segy.towed import towed_geometry

    if not navigation:
        return towed_geometry(data, spread) if spread.given else {}
    from demultiple_cli.navigation.merge import COORDINATES, navigation_values, with_geometry

    values = navigation_values(navigation, data, line)
    if set(COORDINATES) & set(values):
        return with_geometry(values, data, spread)
    return (towed_geometry(data, spread) if spread.given else {}) | values
