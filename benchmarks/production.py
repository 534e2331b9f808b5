"""Print the production tables of docs/figures.md: `auto` at full size, within the default --memory.

`python benchmarks/production.py [ROW...]` runs only the rows named. It needs the `cluster` extra.
"""

import json
import logging
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from distributed import LocalCluster
from kernels import FLOPS, product_rate
from running import attenuation, measured, shell

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.commands.processing import inputs_of
from demultiple_cli.estimates import file as estimates_file
from demultiple_cli.methods import sampling
from demultiple_cli.methods.flow import begin, flow_of
from demultiple_cli.segy.file import open_segy

LINE = "--shots 160 --channels 480 --near-offset 125 --samples 3000 --interval 0.002"
ROWS = {  # flags of `demultiple synth`, and of `demultiple auto`
    "deep line": (f"layered {LINE} --water-depth 700", ""),
    "shallow line": (f"layered {LINE} --water-depth 100", ""),
    "rough line": (f"rough {LINE} --water-depth 450", "--source line"),
    "bedded swath": ("swath --fine-beds", ""),
}
STAGE = re.compile(r"(\d+) traces in ([\d.]+) s")
SHARED = 0.2  # of the survey's traces: a smaller stage is a trial, which one thread may run alone


def operations(folder: str) -> float:
    """Of the products that the run's sums cannot do without: one for each trace, bounce point and frequency.

    The run is planned again from its estimates, and the bounce points are counted at two traces of each sum.
    """
    inputs, product, counted = inputs_of(open_segy(Path(folder, "data.sgy"))), sampling.Sums.product, {}

    def counting(sums: sampling.Sums, name: str, left: object, right: object, last: bool = False) -> object:
        stage, offset = product(sums, name, left, right, last), sums.setup.survey.offset
        traces = np.argsort(offset, kind="stable")[[len(offset) // 4, 3 * len(offset) // 4]]
        plain = [replace(one, spectra=None) if hasattr(one, "spectra") else one for one in (left, right)]
        points = np.mean([len(sums.sum.contributions(trace, *plain)[0]) for trace in traces])
        counted[stage.blocks[0].ctypes.data] = points * len(sums.sum.sampling.fourier.frequency)
        return stage

    runner = Runner()
    with runner.threads():
        flow = flow_of("auto", begin(inputs, runner, estimates_file.read(Path(folder, "run.toml"))), inputs, {})
        sampling.Sums.product = counting
        stages = flow.plan()[0].stages
        sampling.Sums.product = product
    return FLOPS * sum(counted.get(one.blocks[0].ctypes.data, 0) * sum(map(len, one.blocks)) for one in stages)


@contextmanager
def two_workers(folder: str) -> Iterator[str]:
    """The address of a scheduler on this machine, whose workers have a thread each."""
    quiet = {"dashboard_address": None, "silence_logs": logging.ERROR}
    with LocalCluster(2, threads_per_worker=1, host="127.0.0.1", local_directory=folder, **quiet) as cluster:
        yield cluster.scheduler_address


def measure(name: str) -> tuple[str, str]:
    """A row of each table."""
    command = f"demultiple auto data.sgy {ROWS[name][1]} -o clean.sgy"
    with tempfile.TemporaryDirectory() as folder:
        shell(f"demultiple synth {ROWS[name][0]} --noise 0.001 -o data.sgy --answer answer.sgy", folder)
        traces = json.loads(shell("demultiple info data.sgy --json", folder))["traces"]
        start, said = time.perf_counter(), shell(f"{command} --jobs 1 -v --write-estimates run.toml 2>&1", folder)
        alone = time.perf_counter() - start
        shared = sum(float(seconds) for count, seconds in STAGE.findall(said) if int(count) > SHARED * traces)
        both = measured(f"{command} --jobs 2 -q", folder)
        decibels = attenuation("data.sgy", "clean.sgy", "answer.sgy", folder)
        with two_workers(folder) as address:
            by_dask = measured(f"{command} --jobs 1 -q --scheduler {address}", folder)
        work = operations(folder)
    with Runner().threads():
        limit = work / product_rate() / alone
    return (
        f"| {name} | {traces} | {both.seconds:.0f} s | {both.mebibytes:.0f} MiB | {decibels:.1f} | {limit:.1%} |",
        f"| {name} | {alone:.0f} s | {both.seconds:.0f} s | {by_dask.seconds:.0f} s | {1 - shared / alone:.0%} |",
    )


def main() -> None:
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:  # so that no row compiles loops
        for kind in ("rough", "swath --lines 1 --shots 12"):
            shell(f"demultiple synth {kind} | demultiple auto -q -o clean.sgy", folder)
    sizes, threads = zip(*map(measure, sys.argv[1:] or ROWS), strict=True)
    print(
        "| Production size | Traces | Time | Peak memory | dB | Share of the limit |",
        "|---" * 6 + "|",
        *sizes,
        sep="\n",
    )
    print("\n| Threads | One | Two | Two Dask workers | Serial share |", "|---" * 5 + "|", *threads, "", sep="\n")


if __name__ == "__main__":
    main()
