"""Files of one component each, as one survey."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from demultiple_cli.errors import DemultipleError
from demultiple_cli.survey.survey import Survey


def join_surveys(surveys: Sequence[Survey]) -> Survey:
    """Each file numbers its own shots, so unless the files list the same sources a shot becomes a source position."""
    first = surveys[0]
    for other in surveys[1:]:
        if (other.length, other.interval) != (first.length, first.interval):
            raise DemultipleError(
                f"{other.name} has {other.length} samples at {other.interval:g} s, but {first.name} has "
                f"{first.length} at {first.interval:g} s; resample the components alike"
            )
    names = [field.name for field in fields(Survey) if isinstance(getattr(first, field.name), np.ndarray)]
    columns: dict = {name: np.concatenate([getattr(survey, name) for survey in surveys]) for name in names}
    if all(np.array_equal(survey.source, first.source) for survey in surveys):
        columns["shot"] = np.tile(first.shot, len(surveys))
    else:
        columns["shot"] = np.unique(columns["source"] @ np.array([1, 1j]), return_inverse=True)[1]
    return replace(first, name=" + ".join(survey.name for survey in surveys), **columns)
