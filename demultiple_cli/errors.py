"""Faults that the user can mend. Each message is one line: the file, the cause and the remedy."""


class DemultipleError(Exception):
    """The input or the surroundings are at fault. The command exits with 1."""


class ParameterError(DemultipleError):
    """The call is at fault. The command exits with 2."""
