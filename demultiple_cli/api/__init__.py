"""The public Python interface: the commands, on NumPy arrays. Only the names in `__all__` are public.

Every function takes these arguments. Units are metres, seconds and hertz.

data: (traces, samples), in any order. All-zero traces count as dead.
sources, receivers: each trace's x, shape (traces,), or x and y, shape (traces, 2).
interval: between samples.
recording_delay: from the shot to the first sample; one number, or one for each trace.
jobs: threads; by default all cores.
memory: to work within, beside the arrays that are passed and returned; bytes, or a size such as "512M".

Other keywords are named like the flags, and whatever is None is chosen from the data. Traces are returned as float32,
in the data's shape. Bad input raises `DemultipleError`.
"""

from demultiple_cli.api.automatic import auto
from demultiple_cli.api.fit import Fit
from demultiple_cli.api.ocean_bottom import obc4c
from demultiple_cli.api.predictors import mwd, radon, rmwd, scme, srme
from demultiple_cli.api.quality import qc
from demultiple_cli.api.subtraction import subtract
from demultiple_cli.errors import DemultipleError

__all__ = ["DemultipleError", "Fit", "auto", "mwd", "obc4c", "qc", "radon", "rmwd", "scme", "srme", "subtract"]
