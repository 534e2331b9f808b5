"""`demultiple` with one more command, `toy`, whose blocks can be held back, counted and made to fail.

Run as `python -m toy toy INPUT`. It writes factor * (the traces in reverse order) + the traces, in two stages.
"""

import os
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np

from demultiple_cli.commands import main, options
from demultiple_cli.errors import DemultipleError
from demultiple_cli.stage import Stage

HELD_FROM = 40  # while the file `hold` exists, the second stage waits before this trace


def expected(samples, factor=2.0):
    return np.float32(factor) * samples[::-1] + samples


@dataclass(frozen=True)
class Step:
    name: str
    data: object
    scaled: object
    factor: float
    folder: Path

    def __call__(self, block):
        if self.scaled is not None and block[-1] >= HELD_FROM:
            (self.folder / f"waiting-{os.getpid()}").touch()
            while (self.folder / "hold").exists():
                time.sleep(0.02)
            if (self.folder / "fail").exists():
                raise DemultipleError("the toy failed")
        with open(self.folder / "computed", "a") as log:
            log.write("".join(f"{self.name} {trace} {os.getpid()}\n" for trace in block))
        if self.scaled is None:
            return np.float32(self.factor) * self.data.read(block)
        return self.scaled.read(self.data.shape[0] - 1 - block) + self.data.read(block)


@click.command()
@click.argument("path", required=False)
@click.option("--factor", type=float, default=2.0)
@options.common
def command(job, path, factor):
    data = job.open(path)
    blocks = np.array_split(np.arange(data.shape[0]), 8 * job.runner.jobs)
    scaled = job.runner.store(Stage("scale", data.shape, blocks, Step("scale", data, None, factor, Path.cwd()), 1))
    job.write([data], Stage("add", data.shape, blocks, Step("add", data, scaled, factor, Path.cwd()), 1))


if __name__ == "__main__":
    import toy  # under its own name, so that workers can unpickle its stages

    main.COMMANDS["toy"], sys.modules["demultiple_cli.commands.toy"] = "", toy
    main.run()
