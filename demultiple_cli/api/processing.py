"""From arrays and keywords to a flow, and from its result to what the caller gets."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from demultiple_cli.api import arguments
from demultiple_cli.api.calls import running
from demultiple_cli.api.fit import fit_of
from demultiple_cli.errors import ParameterError
from demultiple_cli.estimates.estimates import estimates_of
from demultiple_cli.gathers.components import components_of, hydrophones
from demultiple_cli.methods.flow import begin, flow_of, record_of
from demultiple_cli.methods.inputs import Inputs
from demultiple_cli.methods.step import Run


def processed(
    command: str,
    inputs: Inputs,
    options: dict[str, Any],
    emit: str = "primaries",
    prepare: Callable[[Run], object] = lambda run: None,
    **more: Any,
) -> Any:
    """The result of a command; then its `Fit` and its `Estimates`, if the options ask for them.

    `prepare` may settle entries before the flow is made. `more` is given to the flow beside the parameters.
    """
    survey, estimates = inputs.survey, arguments.estimates(options.get("estimates"))
    if "sail_lines" in options:
        inputs = replace(inputs, sail_line=arguments.per_trace(options["sail_lines"], "sail_lines", survey))
    given, wanted = arguments.parameters(options, survey) | more, arguments.selected(options.get("select"), survey)
    if options.get("return_fit") and wanted is not None:
        raise ParameterError("return_fit has a value for every trace: with select, give return_estimates instead")
    with running(options) as runner:
        run = begin(inputs, runner, estimates, wanted)
        prepare(run)
        flow = flow_of(command, run, inputs, given, emit)
        stored = runner.stored(flow.result())
        rows = np.arange(stored.shape[0])
        if emit in ("up", "down") and inputs.codes:
            rows = hydrophones(components_of(inputs.codes()), wanted)
        results: list[Any] = [stored.read(rows)]
    if options.get("return_fit"):
        results.append(fit_of(flow))
    if options.get("return_estimates") or "write_estimates" in options:
        about = {"command": f"api.{command}({', '.join(f'{name}=' for name in options)})"}
        found = estimates_of(record_of(flow.run, inputs, wanted, about))
        if "write_estimates" in options:
            found.write(options["write_estimates"])
        results += [found] * bool(options.get("return_estimates"))
    return tuple(results) if len(results) > 1 else results[0]
