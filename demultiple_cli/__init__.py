"""Remove surface multiples from seismic data.

The public Python interface is `demultiple_cli.api`. Every other module is internal and may change.
"""

__version__ = "0.7.4"
