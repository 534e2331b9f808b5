"""demultiple srme"""

from pathlib import Path
from typing import Any

from demultiple_cli.commands.prediction import opened, predict, predictor


@predictor("srme")
def command(job: Any, paths: tuple[Path, ...], **flags: Any) -> None:
    """Predict every surface multiple from the data themselves.

    Convolves the primaries so far with the data, and divides by the signature and the ghosts. If the direct wave does
    not show the signature, one filter for the line is fitted between rounds. --iterations 1 is one plain, unmatched
    prediction. The first choice in deep water.

    The water depth places the mutes and the water bottom's reflection in the near-offset gap. It also sets the
    aperture, and the length of the filter and where that is fitted.

    Reads positions from bytes 73-88 (or offsets from 37-40), water depths from 61-68, the depths of gun and cable
    from 49-52 and 41-44, trace codes from 29-30 and the delay from 109-110. Lengths are metres, times seconds,
    frequencies hertz.

    \b
    Examples:
      demultiple srme shots.sgy --emit primaries -o clean.sgy
      demultiple rmwd shots.sgy --emit primaries | demultiple srme --mute-seabed --emit primaries > clean.sgy
    """
    predict("srme", job, opened(job, paths, flags), flags)
