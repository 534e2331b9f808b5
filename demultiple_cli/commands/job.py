"""One run of a command: its inputs, its outputs and its resources."""

import hashlib
import logging
import os
import stat
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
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
from demultiple_cli.doubts import DOUBT
from demultiple_cli.errors import ParameterError
from demultiple_cli.segy.fields import FIELDS, HEADER, parse_override
from demultiple_cli.segy.file import SegyFile, open_segy
from demultiple_cli.segy.headers import encode_fields
from demultiple_cli.segy.seal import Content
from demultiple_cli.segy.structure import HEAD
from demultiple_cli.segy.template import Template
from demultiple_cli.segy.writer import write_traces, writing
from demultiple_cli.stage import Stage
from demultiple_cli.survey.text import read_bytes
from demultiple_cli.traces import Array, InMemory, Traces

log = logging.getLogger(__name__)

INTERPRETER_BYTES = 80 << 20  # Python with NumPy and FFTW, before any data
READING_FLAGS = ("header", "interval", "sample_format", "sample_order")  # the common flags that change a result
Place = Path | str | None  # None and "-" are the standard stream


@dataclass(frozen=True)
class Flags:
    """The values of `options.common`."""

    output: Path | None = None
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
        given = {**values, **{name: getattr(flags, name) for name in READING_FLAGS}}
        self._parameters = {name: value for name, value in given.items() if name in self._options}
        self._overrides = dict(map(parse_override, flags.header))
        self._chosen: dict[str, Any] = {}
        self.remarks: list[str] = []  # words for the record in the text header
        self._inputs: list[SegyFile] = []
        self._read_from: dict[str, os.stat_result] = {}
        self._planned = self._read_standard_input = False
        shared_folder = (self.output or Path()).parent if flags.scheduler else None
        scratch = Scratch(flags.scratch or shared_folder, shared=bool(flags.scheduler))
        self.runner = Runner(flags.jobs or cores(), flags.memory, INTERPRETER_BYTES, scratch, progress=not flags.quiet)

    @contextmanager
    def running(self) -> Iterator["Job"]:
        """Set up messages, threads, cluster and checkpoint, and clean up however the command ends."""
        flags, runner = self.flags, self.runner
        reuse_freed_memory(flags.memory)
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
            if flags.write_config:
                self._write_config(flags.write_config)

    def open(self, place: Place | Sequence[Place], salvage: bool = False) -> SegyFile:
        """One input, or several as one line. No place at all is standard input."""
        places = [place] if place is None or isinstance(place, Path | str) else place or [None]
        paths = [_path(one) for one in places]
        if paths.count(None) + self._read_standard_input > 1:
            raise ParameterError("only one input can come from standard input; name the others as files")
        self._read_standard_input |= None in paths
        if self._writes_traces and not self.dry_run:
            check_output(self.output)
        samples = {"sample_format": self.flags.sample_format, "sample_order": self.flags.sample_order}
        file = open_segy(paths, self.runner, self._overrides, self.flags.interval, salvage, **samples)
        self._inputs.append(file)
        self._read_from |= {str(path or "standard input"): path.stat() if path else os.fstat(0) for path in paths}
        if self._writes_traces:
            self._protect_inputs(self.output)
        if config := _path(self.flags.write_config):
            self._protect_inputs(config)
        return file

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

    def chose(self, **values: Any) -> None:
        """Note what was chosen from the data, by flag. A table (rows, columns) is saved as a file of its own."""
        self._chosen |= {name: v.item() if isinstance(v, np.generic) else v for name, v in values.items()}

    def write(self, like: SegyFile, result: Traces | Stage, path: Place = None, content: Content | None = None) -> None:
        """Write a result under the headers of `like`, by default to -o or standard output.

        It is sealed as primaries, unless `content` or --emit says that it is a model.
        """
        if content is None:
            _warn_if_model(like)
            content = Content.MODEL if self._parameters.get("emit") in ("model", "multiples") else Content.PRIMARIES
        self.write_as(Template(like.shape, like.interval, like, content=content), result, path)

    def write_pairs(self, like: SegyFile, model: Traces | Stage) -> None:
        """Write each trace of `like` followed by its model, as one stream for `subtract`."""
        _warn_if_model(like)
        self.write_as(Template(like.shape, like.interval, like, paired=True, content=like.content), model, data=like)

    def write_new(
        self, samples: Array | Traces | Stage, interval: float, fields: Mapping[str, Array], path: Place = None
    ) -> None:
        """Write a new file from header values in metres and seconds: one value, or one per trace."""
        result = InMemory(np.atleast_2d(samples)) if isinstance(samples, np.ndarray) else samples
        usual: dict[str, Any] = {"sequence": np.arange(result.shape[0]) + 1, "kind": 1, "coordinate_units": 1}
        places = FIELDS | {"sail_line": FIELDS["sail_line"]._replace(byte=233)} | self._overrides
        self.write_as(Template(result.shape, interval, edits=encode_fields(usual | dict(fields), places)), result, path)

    def write_as(
        self, template: Template, result: Traces | Stage, path: Place = None, data: Traces | None = None
    ) -> None:
        if self.dry_run:
            self.plan([result] if isinstance(result, Stage) else [])
            return
        target = self.output if path is None else _path(path)
        self._protect_inputs(target)
        if self.runner.checkpoint:
            self.runner.checkpoint.claim()
        self.vouch()
        with open_output(target) as write:
            write_traces(write, template, result, self.runner, self._record(), data)
            self.vouch()

    def vouch(self) -> None:
        """Under --strict, fail if anything so far has put the result in doubt."""
        if self.flags.strict:
            self._doubts.require_none()

    def check_side_output(self, path: Path, flag: str, others: Sequence[Path | None] = ()) -> None:
        """Before any work: `flag` names a file that can be written, and that is no input and no other output."""
        taken = [_path(other) for other in (self.output, self.flags.write_config, *others)]
        if not _path(path) or path.resolve() in [other.resolve() for other in taken if other]:
            raise ParameterError(f"{flag} needs a file of its own, apart from the output; choose another than {path}")
        check_output(path)
        self._protect_inputs(path)

    def side_file(self, path: Path | str) -> AbstractContextManager[Path]:
        """A temporary path, which takes the place of `path` if the `with` block succeeds."""
        self._protect_inputs(Path(path))
        return atomic_path(Path(path))

    def expect(self, stages: Sequence[Stage]) -> None:
        """Announce the stages to come: as the plan under --dry-run, and else to the progress display."""
        if self.dry_run:
            self.plan(stages)
        elif stages:
            steps = [Step(stage.name, stage.shape) for stage in stages]
            self.runner.display.expect([*steps, writing(stages[-1].shape)])

    def plan(self, stages: Sequence[Stage]) -> None:
        """Print the plan for --dry-run, once."""
        if not self._planned:
            self._planned = True
            count, length = self._inputs[0].shape if self._inputs else stages[-1].shape if stages else (0, 0)
            members = 2 if self._parameters.get("emit") == "pairs" else 1
            spooled = sum(file.reader.file.size for file in self._inputs if file.spooled)
            click.echo(describe_plan(self.runner, stages, spooled, HEAD + members * count * (HEADER + 4 * length)))

    def _check_outputs(self) -> None:
        config = self.flags.write_config
        for path in filter(None, (self.output, _path(config))):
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
            if path == self.output or getattr(self._options[name].type, "exists", True):  # or it may be a side output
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

    def _record(self) -> str:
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
        values = self._parameters | digests
        identity |= {max(self._options[name].opts, key=len): str(value) for name, value in values.items()}
        return identity | {"input data": " ".join(file.digest() for file in self._inputs)}

    def _write_config(self, path: Path) -> None:
        values = self._parameters | {name: value for name, value in self._chosen.items() if value is not None}
        for name, table in values.items():
            if isinstance(table, np.ndarray):
                values[name] = path.with_name(f"{path.stem}-{name.replace('_', '-')}.txt")
                with self.side_file(values[name]) as temporary:
                    np.savetxt(temporary, table, fmt="%.17g")
        text = format_config(self._context.command, values, path.parent)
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
