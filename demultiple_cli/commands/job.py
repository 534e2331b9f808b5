"""One run of a command: its inputs, its outputs and its resources."""

import hashlib
import logging
import os
import stat
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from demultiple_cli import __version__
from demultiple_cli.blocks.machine import cores, reuse_freed_memory
from demultiple_cli.blocks.output import atomic_path, check_output, open_output
from demultiple_cli.blocks.plan import describe_plan
from demultiple_cli.blocks.progress import Step
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.blocks.scratch import Scratch
from demultiple_cli.commands.config import format_config, names_file, options_of
from demultiple_cli.commands.messages import reporting
from demultiple_cli.commands.outputs import EACH, output_paths, shares
from demultiple_cli.commands.selecting import selected
from demultiple_cli.doubts import DOUBT
from demultiple_cli.errors import ParameterError
from demultiple_cli.segy.fields import FIELDS, HEADER, parse_override
from demultiple_cli.segy.file import SegyFile, open_segy
from demultiple_cli.segy.headers import encode_fields
from demultiple_cli.segy.notes import Notes
from demultiple_cli.segy.seal import Content
from demultiple_cli.segy.structure import HEAD
from demultiple_cli.segy.template import Template, kind_for
from demultiple_cli.segy.writer import write_traces, writing
from demultiple_cli.spare import ROOM_FOR_FITS, keep_spare_arrays
from demultiple_cli.stage import Stage
from demultiple_cli.survey.text import read_bytes
from demultiple_cli.traces import Array, InMemory, Rows, Traces

log = logging.getLogger(__name__)

INTERPRETER_BYTES = 80 << 20  # Python with NumPy and FFTW, before any data
# The shared flags that change a result
DECIDING_FLAGS = ("header", "interval", "sample_format", "sample_order", "select", "estimates")
OF_THE_REPORT = "qc", "require_pass"  # flags of auto that change no trace
Place = Path | str | None  # None and "-" are the standard stream


@dataclass(frozen=True)
class Flags:
    """The values of `options.job_flags`."""

    output: Path | None = None
    select: tuple[str, ...] = ()
    estimates: Path | None = None
    write_estimates: Path | None = None
    config: Path | None = None
    write_config: Path | None = None
    header: tuple[str, ...] = ()
    interval: float | None = None
    sample_format: str | None = None
    sample_order: str | None = None
    jobs: int | None = None
    memory: int = 2 << 30
    scratch: Path | None = None
    checkpoint: Path | None = None
    scheduler: str | None = None
    dry_run: bool = False
    strict: bool = False
    quiet: bool = False
    verbose: bool = False


class Job:
    """What a command body needs of the world, so that it deals only in traces and stages."""

    def __init__(self, context: click.Context, flags: Flags, values: Mapping[str, Any], writes_traces: bool) -> None:
        self.flags, self.dry_run, self.output = flags, flags.dry_run, _path(flags.output)
        self._context, self._writes_traces = context, writes_traces
        self._options = {str(option.name): option for option in options_of(context.command).values()}
        given = {**values, **{name: getattr(flags, name) for name in DECIDING_FLAGS}}
        self._parameters = {name: value for name, value in given.items() if name in self._options}
        self._overrides = dict(map(parse_override, flags.header))
        self._chosen: dict[str, Any] = {}
        self.remarks: list[str] = []  # words for the record in the text header
        self.at_the_end: list[Callable[[], None]] = []  # of a run that succeeds
        self.own: Sequence[Path] = ()  # in a turn, the inputs that get an output: the others only predict
        self._outputs = [self.output]
        self._inputs: list[SegyFile] = []
        self._read_from: dict[str, os.stat_result] = {}
        self._planned = self._read_standard_input = False
        shared_folder = (self.output or Path()).parent if flags.scheduler else None
        scratch = Scratch(flags.scratch or shared_folder, shared=bool(flags.scheduler))
        self.runner = Runner(flags.jobs or cores(), flags.memory, INTERPRETER_BYTES, scratch, progress=not flags.quiet)

    def for_a_turn(self, own: Sequence[Path], number: int) -> "Job":
        """A new job with the same flags, and its own part of any checkpoint."""
        checkpoint = self.flags.checkpoint and self.flags.checkpoint / f"turn-{number}"
        job = Job(self._context, replace(self.flags, checkpoint=checkpoint), self._parameters, self._writes_traces)
        job.own = own
        return job

    @contextmanager
    def running(self) -> Iterator["Job"]:
        """Set up messages, threads, cluster and checkpoint, and clean up however the command ends."""
        flags, runner = self.flags, self.runner
        reuse_freed_memory(flags.memory)
        keep_spare_arrays(flags.memory >= ROOM_FOR_FITS)
        with ExitStack() as stack:
            self._doubts = stack.enter_context(reporting(str(self._context.command.name), flags.quiet, flags.verbose))
            stack.enter_context(runner.threads())
            stack.callback(runner.scratch.clear)
            self._check_outputs()
            if flags.scheduler and not self.dry_run:
                from demultiple_cli.blocks.cluster import connect

                runner.cluster = stack.enter_context(connect(flags.scheduler))
            if flags.checkpoint and not self.dry_run:
                from demultiple_cli.blocks.checkpoint import Checkpoint

                runner.checkpoint = stack.enter_context(Checkpoint(flags.checkpoint, self._identity))
            yield self
            for finish in self.at_the_end:
                finish()
            if flags.write_config:
                self._write_config(flags.write_config)
            runner.scratch.close()

    def open(self, place: Place | Sequence[Place], salvage: bool = False) -> SegyFile:
        """One input, or several as one line. No place at all is standard input."""
        places = [place] if place is None or isinstance(place, Path | str) else place or [None]
        paths = [_path(one) for one in places]
        if paths.count(None) + self._read_standard_input > 1:
            raise ParameterError("only one input can come from standard input; name the others as files")
        self._read_standard_input |= None in paths
        one_output = self._writes_traces and EACH not in str(self.output)
        if one_output and not self.dry_run:
            check_output(self.output)
        samples = self.flags.sample_format, self.flags.sample_order
        file = open_segy(paths, self.runner, self._overrides, self.flags.interval, salvage, *samples)
        self._inputs.append(file)
        self._read_from |= {str(path or "standard input"): path.stat() if path else os.fstat(0) for path in paths}
        if one_output:
            self._protect_inputs(self.output)
        if config := _path(self.flags.write_config):
            self._protect_inputs(config)
        return file

    def sample(self, paths: Sequence[Path], choose: Callable[[int], Array]) -> SegyFile:
        """Some traces of several inputs, as one file that takes nothing of the run's memory."""
        flags, runner = self.flags, Runner(memory=self.flags.memory, scratch=self.runner.scratch)
        samples = flags.sample_format, flags.sample_order
        return open_segy(paths, runner, self._overrides, flags.interval, False, *samples, choose)

    def aim(self, files: Sequence[SegyFile]) -> Array | None:
        """Before any work: check the outputs of these inputs, and give the traces that --select asks for."""
        self._outputs = output_paths(self.output, files)
        for path in self._outputs if EACH in str(self.output) else ():
            check_output(path)
            self._protect_inputs(path)
        if self.own:
            inputs = files[0].inputs
            return np.flatnonzero(np.repeat([one.path in self.own for one in inputs], [one.traces for one in inputs]))
        return selected(self.flags.select, files)

    def input_names(self) -> list[str]:
        return list(self._read_from)

    def given(self) -> dict[str, Any]:
        """The command's own flags that were typed or are in the config. A switch that is off says nothing."""
        source = self._context.get_parameter_source
        return {
            name: value
            for name, value in self._parameters.items()
            if source(name) != click.core.ParameterSource.DEFAULT and value not in (None, ()) and value is not False
        }

    def was_given(self, name: str) -> bool:
        """Whether a flag was typed, and is not a default or a config's value."""
        return self._context.get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE

    def given_options(self) -> dict[str, list[str]]:
        """The words that would set each flag that was typed or is in the config, by parameter name."""
        given = {}
        for key, option in options_of(self._context.command).items():
            name = str(option.name)
            value, source = self._context.params.get(name), self._context.get_parameter_source(name)
            if value is not None and value is not False and source != click.core.ParameterSource.DEFAULT:
                shown = [f"{value}B"] if name == "memory" else value if option.multiple else [value]
                given[name] = [word for item in shown for word in [f"--{key}", str(item)][: 1 if item is True else 2]]
        return given

    def chose(self, name: str, value: Any) -> None:
        """Note for a config what was chosen from the data. One that differs between the steps is left out."""
        if isinstance(value, int | float | str) and not isinstance(value, bool):
            self._chosen[name] = value if self._chosen.get(name, value) == value else None

    def write(
        self,
        files: Sequence[SegyFile],
        result: Traces | Stage,
        wanted: Array | None = None,
        content: Content | None = None,
        paired: bool = False,
        noted: Notes | None = None,
        **template: Any,
    ) -> None:
        """Write a result for the `wanted` traces of the files, under their headers, to -o or standard output.

        It is sealed as primaries, unless `content` or --emit says that it is a model. If `paired`, each trace of the
        files is followed by that of the result, as one stream for `subtract`. `template` has more of a `Template`.
        """
        if self.dry_run:
            self.expect([result] if isinstance(result, Stage) else [], self.runner)
            return
        if content is None:
            _warn_if_model(files[0])
            is_model = self._parameters.get("emit") in ("model", "multiples")
            content = files[0].content if paired else Content.MODEL if is_model else Content.PRIMARIES
        parts, outputs = shares(self.output, files, wanted, selecting=not self.own), []
        result = self.runner.stored(result) if len(parts) > 1 else result
        for path, like, headers, traces, rows in parts:
            own = result if rows is None else Rows(self.runner.stored(result), rows)
            form = Template(own.shape, like.interval, like, paired=paired, content=content, **template)
            data = like if traces is None else Rows(like, traces)
            outputs.append(
                (path, replace(form, traces=traces, headers=headers, noted=noted), own, data if paired else None)
            )
        self._write(outputs)

    def write_new(
        self, samples: Array | Traces | Stage, interval: float, fields: Mapping[str, Array], path: Place = None
    ) -> None:
        """Write a new file from header values in metres and seconds: one value, or one per trace."""
        result = InMemory(np.atleast_2d(samples)) if isinstance(samples, np.ndarray) else samples
        usual: dict[str, Any] = {"sequence": np.arange(result.shape[0]) + 1, "kind": 1, "coordinate_units": 1}
        places = FIELDS | {"sail_line": FIELDS["sail_line"]._replace(byte=233)} | self._overrides
        self.write_as(Template(result.shape, interval, edits=encode_fields(usual | dict(fields), places)), result, path)

    def write_as(self, template: Template, result: Traces | Stage, path: Place = None) -> None:
        """Write one file, by default to -o or standard output."""
        if self.dry_run:
            self.expect([result] if isinstance(result, Stage) else [], self.runner)
        else:
            self._write([(self._outputs[0] if path is None else _path(path), template, result, None)])

    def _write(self, outputs: Sequence[tuple[Path | None, Template, Traces | Stage, Traces | None]]) -> None:
        """No output appears before all are complete."""
        if self.runner.checkpoint:
            self.runner.checkpoint.claim()
        self.vouch()
        self.runner.scratch.release()
        with ExitStack() as stack:
            for path, template, result, data in outputs:
                self._protect_inputs(path)
                if "to" not in self._parameters:  # convert has settled it
                    template = replace(template, to=kind_for(path))
                write_traces(stack.enter_context(open_output(path)), template, result, self.runner, self.record(), data)
            self.vouch()

    def doubts(self) -> list[str]:
        return list(self._doubts.messages)

    def vouch(self) -> None:
        """Under --strict, fail if anything so far has put the result in doubt."""
        if self.flags.strict:
            self._doubts.require_none()

    def check_side_output(self, path: Path, flag: str, others: Sequence[Path | None] = ()) -> None:
        """Before any work: `flag` names a file that can be written, and that is no input and no other output."""
        taken = [_path(other) for other in (*self._outputs, self.flags.write_config, *others)]
        if not _path(path) or path.resolve() in [other.resolve() for other in taken if other]:
            raise ParameterError(f"{flag} needs a file of its own, apart from the output; choose another than {path}")
        check_output(path)
        self._protect_inputs(path)
        self._outputs.append(path)

    def side_file(self, path: Path | str) -> AbstractContextManager[Path]:
        """A temporary path, which takes the place of `path` if the `with` block succeeds."""
        self._protect_inputs(Path(path))
        return atomic_path(Path(path))

    def expect(self, stages: Sequence[Stage], runner: Runner) -> None:
        """Announce the stages to come: to the progress display, or under --dry-run as the plan, once."""
        if not self.dry_run:
            steps = [Step(stage.name, stage.shape) for stage in stages]
            self.runner.display.expect([*steps, *(writing(step.shape) for step in steps[-1:])])
        elif not self._planned:
            self._planned = True
            count, length = self._inputs[0].shape if self._inputs else stages[-1].shape if stages else (0, 0)
            members = 2 if self._parameters.get("emit") == "pairs" else 1
            spooled = sum(file.reader.file.size for file in self._inputs if file.spooled)
            click.echo(describe_plan(runner, stages, spooled, HEAD + members * count * (HEADER + 4 * length)))

    def _check_outputs(self) -> None:
        config = self.flags.write_config
        for path in filter(None, (self.output, _path(config))):
            if EACH not in str(path):
                check_output(path)
        if self.output:
            self._protect_inputs(self.output)
        places = {path and path.resolve() for path in (self.output, _path(config))}
        if config and len(places) == 1 and self._writes_traces and not self.dry_run:
            raise ParameterError("the traces and --write-config would go to the same place; choose two names")

    def _protect_inputs(self, path: Path | None) -> None:
        if path is not None and not path.exists():
            return
        output = os.fstat(1) if path is None else path.stat()
        inputs = dict(self._read_from)
        for name, files in self._named_files().items():
            # A file that need not exist may be a side output; and estimates may be brought up to date on purpose.
            is_read = getattr(self._options[name].type, "exists", True) or name == "estimates"
            if (path in self._outputs[:1] or is_read) and (name, path) != ("estimates", self.flags.write_estimates):
                inputs |= {str(file): file.stat() for file in files}
        config = _path(self.flags.config)
        if config and path != self.flags.write_config:  # a config may be brought up to date on purpose
            inputs[str(config)] = config.stat()
        for name, status in inputs.items():
            if stat.S_ISREG(output.st_mode) and os.path.samestat(output, status):
                raise ParameterError(f"the output is the same file as the input, {name}; choose another name")

    def _named_files(self) -> dict[str, list[Path]]:
        """The existing files that parameters name, except the outputs of --write-... flags."""
        named = {}
        for name, value in self._parameters.items():
            items = value if isinstance(value, tuple) else [value]
            paths = [item for item in items if isinstance(item, Path) and item.exists()]
            if paths and not name.startswith("write_"):
                named[name] = paths
        return named

    def record(self) -> str:
        """The line for the text header. It leaves out what does not change the result, so reruns compare equal."""
        words = [f"demultiple {__version__} {self._context.command.name}"]
        for key, option in options_of(self._context.command).items():
            value = self._parameters.get(str(option.name))
            source = self._context.get_parameter_source(str(option.name))
            if value is not None and value is not False and source != click.core.ParameterSource.DEFAULT:
                for item in value if option.multiple else [value]:
                    shown = Path(item).name if names_file(option, item) else item
                    words.append(f"--{key}" if item is True else f"--{key} {shown}")
        return " ".join([*words, *self.remarks])

    def _identity(self) -> dict[str, str]:
        """All that decides the result, for a checkpoint. Files count by their contents."""
        identity = {"release": __version__, "command": str(self._context.command.name)}
        digests = {name: [_digest(path, name) for path in paths] for name, paths in self._named_files().items()}
        values = {name: value for name, value in (self._parameters | digests).items() if name not in OF_THE_REPORT}
        identity |= {max(self._options[name].opts, key=len): str(value) for name, value in values.items()}
        return identity | {"input data": " ".join(file.digest() for file in self._inputs)}

    def _write_config(self, path: Path) -> None:
        given = {name: value for name, value in self.given().items() if name != "select"}
        chosen = {name: value for name, value in self._chosen.items() if value is not None}
        text = format_config(self._context.command, given, chosen, path.parent)
        if text.encode(errors="replace").decode() != text:
            log.warning("%s cannot hold a file name that is not UTF-8; rename the file, and correct it there", path)
        with open_output(_path(path), text=True) as write:
            write(f"# Given to or chosen by demultiple {__version__}\n{text}".encode(errors="replace"))


def _path(place: Place) -> Path | None:
    return None if place is None or str(place) == "-" else Path(place)


def _warn_if_model(file: SegyFile) -> None:
    if file.content == Content.MODEL:
        log.warning(
            "%s is a model of the multiples, not data; give the command before this one --emit primaries",
            file.name,
            extra=DOUBT,
        )


def _digest(path: Path, what: str) -> str:
    if not path.is_file():
        return hashlib.sha256(read_bytes(path, what)).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
