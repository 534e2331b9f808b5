"""Time and memory of the header tables and of planning, for a swath whose samples do not exist."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from running import shell

from demultiple_cli.convolution.areal import ArealSum
from demultiple_cli.convolution.base import SumOptions
from demultiple_cli.earth.velocity import Velocity
from demultiple_cli.kernels.fourier import Fourier
from demultiple_cli.segy.columns import Columns
from demultiple_cli.segy.fields import FIELDS, HEADER
from demultiple_cli.segy.file import SegyFile, open_segy
from demultiple_cli.segy.headers import column
from demultiple_cli.segy.scan import Scan, pieces_of
from demultiple_cli.survey.layout import Layout
from demultiple_cli.traces import silence
from demultiple_cli.wavefield.dips import dips_stage
from demultiple_cli.wavefield.field import Field, Sampling

CABLES, CHANNELS, SHOTS = 8, 500, 250  # a million traces to a sail line
SHOTS_AT_A_TIME = 5
DEAD_EVERY = 1009  # traces; without dead ones the checks for strays copy less
SAMPLING = Sampling(Fourier(1500, 0.004, 70.0), 21.0, 370.0, Velocity.constant(1500), 27.0, 300.0, 80.0, 8 << 30)


def headers_of(shots: np.ndarray) -> np.ndarray:
    """Feathered cables over a rough water bottom, so that the receivers' fields change with every trace."""
    shot, cable, channel = (a.ravel() for a in np.meshgrid(shots, range(CABLES), range(CHANNELS), indexing="ij"))
    source = 500_000 + 25.0 * (shot % SHOTS) + 1j * (6_000_000 + 400.0 * (shot // SHOTS))
    receiver = source + 100j * (cable - CABLES / 2 + 0.5) - (150 + 12.5 * channel) * np.exp(0.02j * np.sin(shot / 30))
    centimetres = {"source_water": 300 + np.sin(shot), "receiver_water": 300 + np.sin(receiver.real / 99)}
    centimetres |= {"source_depth": 6, "receiver_elevation": -8 + np.sin(channel) / 4}
    for name, point in (("source", source), ("receiver", receiver), ("cdp", (source + receiver) / 2)):
        centimetres |= {f"{name}_x": point.real, f"{name}_y": point.imag}
    values = {"record": shot + 1, "channel": cable * CHANNELS + channel + 1, "offset": np.abs(receiver - source)}
    values |= {"cdp": 4 * shot - channel, "kind": 1, "coordinate_scalar": -100, "depth_scalar": -100}
    headers = np.zeros((len(shot), HEADER), np.uint8)
    for name, value in (values | {name: 100 * value for name, value in centimetres.items()}).items():
        column(headers, FIELDS[name])[:] = np.round(value)
    return headers


def scanned(like: SegyFile, lines: int) -> SegyFile:
    """What opening the file would leave in memory."""
    shots, count = np.arange(lines * SHOTS).reshape(-1, SHOTS_AT_A_TIME), lines * SHOTS * CABLES * CHANNELS
    columns = Columns([pieces_of(headers_of(some), like.fields) for some in shots])
    level = (np.arange(count) % DEAD_EVERY > 0).astype(np.float32)
    scan = Scan(columns, level, None, headers_of(shots[0]).any(0))
    structure = replace(like.structure, length=SAMPLING.fourier.length)
    reader = replace(like.reader, structure=replace(structure, end=structure.start + count * structure.width))
    return SegyFile(like.name, reader, like.interval, scanned=scan)


def plan(layout: Layout) -> object:
    total, data = ArealSum.of(layout, SAMPLING, SumOptions(1.0)), silence((len(layout.survey), layout.survey.length))
    dips = dips_stage(data, layout.survey, total.coverage.index, layout.sail_line, total.result, total.spreading)
    return dips, total.product("", Field(data), Field(data))


def measure(lines: int = 10) -> list[str]:
    """A row for each step. The bytes include those of the steps before."""
    with tempfile.TemporaryDirectory() as folder:
        shell("demultiple synth shallow --shots 2 -o like.sgy", folder)
        like, rows, count = open_segy(Path(folder, "like.sgy")), [], lines * SHOTS * CABLES * CHANNELS

        def step(name: str, work: Callable[[], object]) -> object:
            tracemalloc.reset_peak()
            start, made = time.process_time(), work()
            held, peak = (size / count for size in tracemalloc.get_traced_memory())
            rows.append(f"| {name} | {time.process_time() - start:.1f} s | {held:.0f} | {peak:.0f} |")
            return made

        tracemalloc.start()
        file = step("Making headers and keeping their fields", lambda: scanned(like, lines))
        survey = step("Positions, shots and strays", lambda: file.survey)
        layout = step("Finding the sail lines", lambda: Layout.of(survey))
        step("Spatial index, and the blocks of the dips and a 3D sum", lambda: plan(layout))
        tracemalloc.stop()
    return rows
