"""demultiple srme"""

from pathlib import Path
from typing import Any

import click

from demultiple_cli.commands.prediction import MARINE, SURFACE, predict, predictor

mute_seabed = click.option(
    "--mute-seabed", is_flag=True, help="Keep the seabed's reflection from predicting: rmwd removes its multiples."
)


@predictor(*MARINE, *SURFACE, mute_seabed)
def command(job: Any, file: tuple[Path, ...], **flags: Any) -> None:
    """Predict every surface multiple from the data themselves.

    Convolves the primaries so far with the data, and matches the result with one filter for the line between
    rounds. --iterations 1 is one plain, unmatched prediction. The first choice in deep water. The water depth only
    places the mute that keeps the direct wave out.

    Reads positions from bytes 73-88 (or offsets from 37-40), water depths from 61-68, trace codes from 29-30 and the
    delay from 109-110. Lengths are metres, times seconds, frequencies hertz.

    \b
    Examples:
      demultiple srme shots.sgy --emit primaries -o clean.sgy
      demultiple rmwd shots.sgy --emit primaries | demultiple srme --mute-seabed --emit primaries > clean.sgy
    """
    from demultiple_cli.methods.srme.flow import surface_flow

    predict(job, file, flags, lambda setup, _: surface_flow(setup))
