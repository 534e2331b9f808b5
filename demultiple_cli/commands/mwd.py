"""demultiple mwd"""

from pathlib import Path
from typing import Any

from demultiple_cli.commands.prediction import opened, predict, predictor, write_water_bottom


@predictor("mwd", write_water_bottom)
def command(job: Any, paths: tuple[Path, ...], **flags: Any) -> None:
    """Predict water-layer multiples from a model of the water.

    Adds one trip through the water at the source and at the receiver: Gs D + D Gr. Times are right for every
    order, but higher orders come out too strong, so subtract adaptively, or use rmwd.

    Reads positions from bytes 73-88 (or offsets from 37-40), water depths from 61-68, trace codes from 29-30 and the
    delay from 109-110. Lengths are metres, times seconds, frequencies hertz.

    \b
    Example:
      demultiple mwd shots.sgy | demultiple subtract shots.sgy - > clean.sgy
    """
    predict("mwd", job, opened(job, paths, flags), flags)
