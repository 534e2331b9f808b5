"""Other systems and damaged surroundings, as far as they can be staged here."""

import os
import resource
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import segy_bytes

SHOTS = Path(__file__).parents[1] / "data/release-0.1.0/shots.sgy"
WITHOUT_POSIX = """
import os, signal, sys, subprocess, numpy, scipy.fft, threadpoolctl
for name in "pread preadv pwrite readv uname sched_getaffinity O_TMPFILE O_NOFOLLOW O_NONBLOCK".split():
    vars(os).pop(name, None)
del signal.SIGHUP
sys.modules["fcntl"] = None
from demultiple_cli.commands.main import run
run()
"""
LOOP = """
from demultiple_cli.kernels.compiled import compiled

@compiled
def double(x):
    return 2 * x

print(double(21), len(double.stats.cache_hits))
"""


def python(*arguments, **keywords):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, **keywords)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def test_a_run_without_the_calls_that_windows_lacks(demultiple, tmp_path):
    call = ("rmwd", "--emit", "primaries", "--jobs", 2)
    places = ("--scratch", ".", "--checkpoint", "saved", "-o", "out.sgy")
    python("-c", WITHOUT_POSIX, *call, *places, input=SHOTS.read_bytes(), cwd=tmp_path)
    expected = segy_bytes.read(demultiple(*call, SHOTS).stdout).samples
    assert np.array_equal(segy_bytes.read(tmp_path / "out.sgy").samples, expected)
    assert sorted(os.listdir(tmp_path)) == ["out.sgy", "saved"]


@pytest.mark.parametrize("first", ["import pyfftw", "pass"])
def test_a_users_own_pyfftw_still_works(first):
    script = f"{first}\nfrom demultiple_cli.kernels import fftw\nimport numpy, pyfftw\n"
    assert python("-c", script + "print(pyfftw.pyfftw.FFTW, pyfftw.builders.rfft(numpy.ones(2))()[0].real)").endswith(
        b"2.0\n"
    )


def test_a_damaged_cache_of_compiled_code_is_made_again(tmp_path):
    (tmp_path / "loop.py").write_text(LOOP)

    def run():
        return python("loop.py", cwd=tmp_path, env=os.environ | {"NUMBA_CACHE_DIR": "cache"}).split()

    assert run() == [b"42", b"0"]
    (path,) = tmp_path.rglob("*.code")
    raw = path.read_bytes()
    for damaged in (raw[:60], raw[:200] + bytes(900) + raw[1100:]):
        path.write_bytes(damaged)
        assert run() == [b"42", b"0"]
    assert run() == [b"42", b"1"]


def test_cached_code_is_tied_to_its_sources_and_its_processor(tmp_path):
    """The loop takes its factor from another module. With no room for files, the new code cannot be saved."""
    (tmp_path / "loop.py").write_text("from factor import FACTOR\n" + LOOP.replace("2 * x", "FACTOR * x"))

    def run(factor, room=resource.RLIM_INFINITY, **variables):
        (tmp_path / "factor.py").write_text(f"FACTOR = {factor}")
        limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (room, room))
        variables |= {"NUMBA_CACHE_DIR": "cache"}
        return python("-B", "loop.py", cwd=tmp_path, env=os.environ | variables, preexec_fn=limit).split()

    assert run(2) == [b"42", b"0"]
    assert run(3, room=1000) == run(3) == [b"63", b"0"]
    (ours,) = (tmp_path / "cache").glob("*/*")
    assert run(3, NUMBA_CPU_NAME="generic") == [b"63", b"0"]
    (theirs,) = set((tmp_path / "cache").glob("*/*")) - {ours}
    assert run(3) == [b"63", b"1"]
    ours.write_bytes(theirs.read_bytes())
    assert run(3) == [b"63", b"0"]


def test_code_is_compiled_though_no_folder_can_take_the_cache(tmp_path):
    """Files stand where the folders would go, which stops even the superuser."""
    (tmp_path / "loop.py").write_text(LOOP)
    (tmp_path / "__pycache__").touch()
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "loop.py"))
    assert python("loop.py", cwd=tmp_path, env=os.environ | blocked).split() == [b"42", b"0"]
