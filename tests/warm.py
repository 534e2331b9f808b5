"""The command in a process of its own, forked from one that has done the imports: they take half of a small run."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from demultiple_cli.commands.main import BLAS_THREADS, run

IMPORTED = (
    "commands.job commands.processing methods.auto methods.mwd.flow methods.srme.flow methods.obc.flow methods.scme "
    "methods.radon.flow subtract.robust subtract.departure subtract.tiles convolution.areal convolution.line "
    "qc.review qc.contents qc.report"
)
os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))  # for the server, which loads NumPy before the command can say so
SERVER = multiprocessing.get_context("forkserver")
SERVER.set_forkserver_preload([f"demultiple_cli.{name}" for name in IMPORTED.split()] + ["scipy.optimize"])


def command(arguments, piped, folder, timeout=600):
    """As subprocess.run, with all three standard streams on pipes."""
    (stdin, feed), (output, stdout), (errors, stderr) = (SERVER.Pipe(duplex=False) for _ in range(3))
    child = SERVER.Process(target=_main, args=(arguments, folder, dict(os.environ), (stdin, stdout, stderr)))
    child.start()
    for end in stdin, stdout, stderr:
        end.close()
    with ThreadPoolExecutor(3) as pool:
        pool.submit(_write, feed, piped)
        streams = [pool.submit(_read, end) for end in (output, errors)]
        child.join(timeout)
        child.kill()
    return subprocess.CompletedProcess(arguments, child.exitcode, *(stream.result() for stream in streams))


def _write(end, content):
    with end, suppress(BrokenPipeError), open(end.fileno(), "wb", closefd=False) as stream:
        stream.write(content)


def _read(end):
    with end, open(end.fileno(), "rb", closefd=False) as stream:
        return stream.read()


def _main(arguments, folder, environment, streams):
    copies = [os.dup(end.fileno()) for end in streams]
    for end in streams:
        end.close()
    for number, copy in enumerate(copies):
        os.dup2(copy, number)
        os.close(copy)
    sys.stdin = open(0, closefd=False)  # noqa: SIM115 (it lasts as long as the process)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["demultiple", *arguments]
    run()
