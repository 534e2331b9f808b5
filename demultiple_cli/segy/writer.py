"""Write traces in file order, as big-endian IEEE SEG-Y or as Seismic Unix, while later ones are computed."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from demultiple_cli.blocks.files import as_bytes, pieces
from demultiple_cli.blocks.output import Output, Redirection, Write
from demultiple_cli.blocks.progress import Step
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy import seal
from demultiple_cli.segy.fields import HEADER, byte_swap
from demultiple_cli.segy.headers import column
from demultiple_cli.segy.scan import classify
from demultiple_cli.segy.template import Template
from demultiple_cli.stage import Stage, copying
from demultiple_cli.threads import one_ahead
from demultiple_cli.traces import Array, Traces

SU_ORDERS = {"su": "=", "su-xdr": ">"}


def write_traces(
    write: Write, template: Template, result: Traces | Stage, runner: Runner, record: str, data: Traces | None = None
) -> None:
    """Write `result` under the template's headers. With `data`, each trace follows its data trace, as a pair."""
    if tuple(result.shape) != tuple(template.shape):
        raise ValueError(f"a result of shape {result.shape} for headers of shape {template.shape}")
    members = 1 if data is None else 2
    encode = _encoder(template)
    count, marked = members * template.shape[0], isinstance(write, Redirection) and not template.su
    head = b"" if template.su else template.file_header(record, seal.UNFINISHED if marked else count)
    width = members * (HEADER + 4 * template.shape[1])
    if isinstance(write, Output):
        write.expect(len(head) + width * template.shape[0])

    def rows_of(first: int, samples: Array, part: slice) -> Array:
        indices = np.arange(first + part.start, first + part.stop)
        return encode(indices, [samples[part]] if data is None else [data.read(indices), samples[part]])

    with closing(_in_file_order(result, runner)) as blocks:
        for first, samples in blocks:
            for rows in one_ahead(partial(rows_of, first, samples), pieces(len(samples), width)):
                write(head)
                write(as_bytes(rows))
                head = b""
            del samples
    if marked and isinstance(write, Redirection):
        write.overwrite(seal.PLACE.start, seal.Seal(count, template.paired, template.content).pack())


def _encoder(template: Template) -> Callable[[Array, list[Array]], Array]:
    order = np.dtype(SU_ORDERS.get(template.to, ">") + "f4").str[0]
    swap = byte_swap(True, template.like.reader.overrides if template.like else {}) if order == "<" else slice(None)
    template.check_losses()

    def encode(indices: Array, members: list[Array]) -> Array:
        rows = np.empty((len(indices), len(members), HEADER + 4 * template.shape[1]), np.uint8)
        headers = template.trace_headers(indices)
        rows[:, :, :HEADER] = headers[:, None, swap]
        for member, samples in enumerate(members):
            if template.weight:
                with np.errstate(over="ignore"):
                    samples = np.ldexp(samples, column(headers, template.weight).astype(np.int32)[:, None])
            _require_finite(samples, indices)
            rows[:, member, HEADER:].view(order + "f4")[...] = samples
        return rows

    return encode


def _require_finite(samples: Array, indices: Array) -> None:
    if (broken := classify(samples)[1]).any():
        raise DemultipleError(
            f"the result for trace {indices[np.argmax(broken)] + 1} is not finite; "
            "check the input near it for huge amplitudes, and scale them down"
        )


def _in_file_order(result: Traces | Stage, runner: Runner) -> Generator[tuple[int, Array], None, None]:
    """(first trace, samples) of consecutive parts. Blocks that interleave must be stored before any can go out."""
    stage = result.in_file_order() if isinstance(result, Stage) else None
    if stage is None:
        if isinstance(result, Stage):
            runner.display.expect([Step(result.name, result.shape), writing(result.shape)])
        stage = copying("writing", runner.stored(result), runner.block_budget // runner.jobs)
        runner = runner.local()
    runner.display.expect([Step(stage.name, stage.shape)])
    position = 0
    with closing(runner.results(stage)) as results:
        for block, samples in results:
            yield from _with_gaps_filled(position, int(block.max()) + 1, block, samples)
            position = int(block.max()) + 1
            del samples
    yield from _with_gaps_filled(position, stage.shape[0], np.arange(0), np.empty((0, stage.shape[1]), np.float32))


def writing(shape: tuple[int, int]) -> Step:
    """Copying a stored result to the output, which is little work beside computing it."""
    return Step("writing", (shape[0], 1))


def _with_gaps_filled(first: int, end: int, block: Array, samples: Array) -> Iterator[tuple[int, Array]]:
    """Traces first to end - 1, in order: those of the block, and zeros for the rest."""
    if np.array_equal(block, np.arange(first, end)):
        yield first, samples
        return
    row = np.full(end - first, -1)
    row[block - first] = np.arange(len(block))
    for part in pieces(end - first, 4 * samples.shape[1]):
        filled, present = np.zeros((len(row[part]), samples.shape[1]), np.float32), row[part] >= 0
        filled[present] = samples[row[part][present]]
        yield first + part.start, filled
