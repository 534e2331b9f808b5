"""Refuse a subtraction whose inputs are not data and models, and say what its result is."""

from collections.abc import Sequence

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.segy.seal import Content

TRACES_COMPARED = 200  # enough for a steady correlation
ALIKE = 0.7  # a correlation with the primaries that no model of the multiples has
DIFFERENCE = "--method direct gives a plain difference"


def content_after_subtraction(data: SegyFile, models: Sequence[SegyFile], plain_difference: bool, emit: str) -> Content:
    """What `subtract` writes. A plain difference may be taken of anything."""
    if not plain_difference:
        _require_data_and_models(data, models)
    if data.content == Content.MODEL:
        return Content.MODEL if all(model.content == Content.MODEL for model in models) else Content.DATA
    primaries_taken = any(model.content == Content.PRIMARIES for model in models)
    return Content.MODEL if primaries_taken == (emit == "primaries") else Content.PRIMARIES


def _require_data_and_models(data: SegyFile, models: Sequence[SegyFile]) -> None:
    if data.content == Content.MODEL:
        raise ParameterError(
            f"{data.name} is a model of the multiples, so the arguments may be swapped; "
            f"name the data first and then the model ({DIFFERENCE})"
        )
    for model in models:
        if model.content == Content.PRIMARIES:
            raise ParameterError(
                f"{model.name} holds primaries, not a model: its multiples are subtracted already; use it as it is, "
                f"or predict with --emit model ({DIFFERENCE})"
            )
        if data.content == Content.PRIMARIES and model.content == Content.DATA and _correlation(data, model) > ALIKE:
            raise ParameterError(
                f"{model.name} is no model: it holds the primaries of {data.name}, so the arguments may be swapped; "
                f"name the data first and then the model ({DIFFERENCE})"
            )


def _correlation(first: SegyFile, second: SegyFile) -> float:
    traces = first.survey.sample(TRACES_COMPARED)
    ours, theirs = (file.read(traces).astype(float).ravel() for file in (first, second))
    return float(ours @ theirs / (np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-300))
