"""The public Python interface: the commands, on NumPy arrays. Only the names in `__all__` are public.

Every function takes these arguments. Units are metres, seconds and hertz.

data: (traces, samples), in any order. All-zero traces count as dead.
sources, receivers: each trace's x, shape (traces,), or x and y, shape (traces, 2).
interval: between samples.
recording_delay: from the shot to the first sample; one number, or one for each trace.
jobs: threads; by default all cores.
memory: to work within, beside the arrays that are passed and returned; bytes, or a size such as "512M".

Other keywords are named like the flags, and whatever is None is chosen from the data. Where a flag takes a text table,
pass its rows. Traces are returned as float32, in the data's shape. Bad input raises `DemultipleError`.

Those that model or remove multiples also take these.

estimates: an `Estimates`, or the name of their file, to be obeyed.
write_estimates: the name of a file for all that the call found and decided.
return_estimates: also return that, as an `Estimates`, after the traces and any `Fit`.
select: the indices of the only traces to return, or a truth value for each trace. The others still predict.
sail_lines: for the predictors, a number for each trace that tells its sail line.
return_fit: where a function has it, also return a `Fit`.
"""

from demultiple_cli.api.fit import Fit
from demultiple_cli.api.methods import auto, mwd, obc4c, radon, rmwd, scme, srme
from demultiple_cli.api.quality import qc
from demultiple_cli.api.subtraction import subtract
from demultiple_cli.errors import DemultipleError
from demultiple_cli.estimates.estimates import Estimates

__all__ = [
    "DemultipleError",
    "Estimates",
    "Fit",
    "auto",
    "mwd",
    "obc4c",
    "qc",
    "radon",
    "rmwd",
    "scme",
    "srme",
    "subtract",
]
