"""The stages that a command expects to run, for --dry-run and the progress display."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from demultiple_cli.stage import Stage
from demultiple_cli.subtract.settings import Subtraction

if TYPE_CHECKING:
    from demultiple_cli.commands.job import Job
    from demultiple_cli.methods.auto import Plan
    from demultiple_cli.methods.flow import Flow
    from demultiple_cli.segy.file import SegyFile


def flow_stages(flow: "Flow") -> list[Stage]:
    """What a prediction runs once the data are conditioned."""
    return [*flow.sum.preparations(flow.setup.data), *flow.stages()]


def subtraction_stages(job: "Job", data: "SegyFile", subtraction: Subtraction | None) -> list[Stage]:
    """The subtraction, if there is one. It is cut into blocks only for --dry-run: the display needs only its size."""
    if not subtraction:
        return []
    if not job.dry_run:
        return [Stage(f"{subtraction.method} subtraction", data.shape, [], data.read, 0)]
    from demultiple_cli.subtract.base import load_method
    from demultiple_cli.subtract.flow import planned_subtraction

    if load_method(subtraction.method).uses_robust(subtraction):
        job.runner.make_room_for_numba()
    return [planned_subtraction(data, data.survey, subtraction)]


def auto_stages(job: "Job", data: "SegyFile", plan: "Plan", subtraction: Subtraction) -> list[Stage]:
    """Each predictor and its subtraction. The second is planned on the data of the first, which are the same size."""
    from demultiple_cli.methods.srme.flow import surface_flow

    flows, setup = [plan.first], plan.first.record.given if plan.first.record else plan.first.setup
    if len(plan.methods) > 1:
        with _unreported():
            flows.append(surface_flow(replace(setup, settings=replace(setup.settings, mute_seabed=True))))
    subtracting = subtraction_stages(job, data, subtraction)
    return [stage for flow in flows for stage in (*flow_stages(flow), *subtracting)]


@contextmanager
def _unreported() -> Iterator[None]:
    """For choices that will be made again, and reported then."""
    previous = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(previous)
