"""demultiple rmwd"""

from pathlib import Path
from typing import Any

from demultiple_cli.commands.prediction import opened, predict, predictor, write_water_bottom


@predictor("rmwd", write_water_bottom)
def command(job: Any, paths: tuple[Path, ...], **flags: Any) -> None:
    """Predict water-layer multiples at their true strength.

    Recursive MWD: every order of reverberation and peg-leg is predicted once, so the model can be subtracted
    directly. Water depth and seabed reflectivity are fitted to the data. The first choice in shallow water.

    Reads positions from bytes 73-88 (or offsets from 37-40), water depths from 61-68, trace codes from 29-30 and the
    delay from 109-110. Lengths are metres, times seconds, frequencies hertz.

    \b
    Example:
      demultiple rmwd shots.sgy --emit primaries -o clean.sgy
    """
    predict("rmwd", job, opened(job, paths, flags), flags)
