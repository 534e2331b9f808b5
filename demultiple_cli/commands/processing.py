"""What the commands that remove multiples share: from files and flags to a flow, and from its result to the outputs."""

import shlex
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from demultiple_cli.commands.job import Job
from demultiple_cli.commands.tables import with_tables
from demultiple_cli.earth.statics import Statics
from demultiple_cli.estimates import file as estimates_file
from demultiple_cli.estimates.trace_names import TraceNames
from demultiple_cli.methods.flow import Flow, begin, flow_of, notes_of, record_of
from demultiple_cli.methods.inputs import Inputs
from demultiple_cli.methods.step import Run
from demultiple_cli.navigation.keys import header_keys
from demultiple_cli.segy import notes
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.segy.seal import Content
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Traces


def inputs_of(data: SegyFile) -> Inputs:
    return Inputs(
        data=data,
        survey=data.survey,
        names=TraceNames(
            data.shape[0], lambda: (data.field("record"), data.field("channel")), header=partial(header_keys, data)
        ),
        notes=data.notes(),
        sail_line=data.field("sail_line") if data.fields["sail_line"].byte else None,
        codes=lambda: data.field("kind"),
        statics=lambda: header_statics(data),
        elevation=lambda: data.field("receiver_elevation"),
    )


def header_statics(data: SegyFile, meaning: str = "correction") -> Statics:
    """The delays by bytes 99-102, which hold a "correction" or a "delay". Bytes 103-104 say if they were applied."""
    sign = -1 if meaning == "correction" else 1
    applied = bool(data.field("total_static").any())
    return Statics(sign * data.field("source_static"), sign * data.field("receiver_static"), applied)


class Processing:
    """`files` hold the data. `differences` are fields of the `Inputs` that the first file does not give."""

    def __init__(self, job: Job, files: Sequence[SegyFile], **differences: Any) -> None:
        self.job, self.files, self.inputs = job, files, replace(inputs_of(files[0]), **differences)
        self.given, self.wanted = with_tables(job.given(), files[0]), job.aim(files)
        if path := job.flags.write_estimates:
            for written in (path, estimates_file.arrays_path(path)):
                job.check_side_output(written, "--write-estimates")

    @cached_property
    def run(self) -> Run:
        """The estimates are read only now that the input has ended, so the command before in a pipe may write them."""
        path = self.job.flags.estimates
        return begin(self.inputs, self.job.runner, estimates_file.read(path) if path else None, self.wanted)

    def flow(self, command: str, emit: str = "primaries") -> Flow:
        return flow_of(command, self.run, self.inputs, self.given, "model" if emit == "pairs" else emit)

    def planned(self, flow: Flow) -> list[str]:
        """Fit the first step, and show the plan or prepare the progress display. Gives the steps that may run."""
        self.job.at_the_end.append(lambda: self._save(flow))
        if self.job.dry_run or self.job.runner.progress:
            planner, names = flow.plan()
            self.job.expect(planner.stages, planner)
            return names
        flow.first  # noqa: B018 (fitting may fail, or warn, before anything is written)
        return [step.name for step in flow.steps]

    def carry_out(self, flow: Flow, emit: str = "primaries") -> None:
        """Plan the flow, and unless that is all, run it and write what `emit` asks for."""
        self.planned(flow)
        if not self.job.dry_run:
            self.write(flow, flow.result(), emit)

    def write(
        self, flow: Flow, result: Traces | Stage, emit: str = "primaries", content: Content | None = None
    ) -> None:
        """The first command to find the water passes that on, since later ones see fewer multiples."""
        own, earlier = notes_of(flow), dict(self.inputs.notes)
        self.job.remarks += notes.words(own)
        period = {"water_period": own["water_period"]} if "water_period" in own else {}
        earlier.pop("water_period", None)
        self.job.write(self.files, result, self.wanted, content, emit == "pairs", (earlier or own) | period)

    def _save(self, flow: Flow) -> None:
        """The choices for a config, and the estimates."""
        ledger, job = flow.run.ledger, self.job
        sections = ["survey", "conditioning", "water", *(step.name for step in flow.steps if "." not in step.name)]
        for key, entry in ledger.entries.items():
            section, _, name = key.rpartition(".")
            if section in sections:
                job.chose(name, entry.value)
        if path := job.flags.write_estimates:
            job.vouch()
            about = {"command": shlex.join(["demultiple", *sys.argv[1:]]), "inputs": job.input_names()}
            estimates_file.write(record_of(flow.run, self.inputs, self.wanted, about), Path(path))
