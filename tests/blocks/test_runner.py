import io
import logging
import pickle
import re
import threading
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from demultiple_cli.blocks import progress
from demultiple_cli.blocks.plan import describe_plan
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.blocks.scratch import Scratch, Striped
from demultiple_cli.blocks.sizes import format_size, parse_size
from demultiple_cli.stage import Stage
from demultiple_cli.threads import THREADS, one_ahead, shares, with_threads
from demultiple_cli.traces import InMemory

SAMPLES = np.random.default_rng(0).standard_normal((60, 100), np.float32)
EVERY = np.arange(60)


def copying(compute=SAMPLES.__getitem__, blocks=None, block_bytes=1, spreads=False):
    return Stage("copy", SAMPLES.shape, blocks or np.split(EVERY, 20), compute, block_bytes, spreads)


def observed(runner, observe, **keywords):
    """What `observe()` gives inside each block."""
    seen = []
    runner.store(copying(lambda block: (seen.append(observe()), SAMPLES[block])[1], **keywords))
    return seen


@pytest.mark.parametrize("jobs", [1, 3])
@pytest.mark.parametrize("memory", [1000, 1 << 30])
def test_any_cut_gives_the_same_result_with_zeros_for_the_rest(tmp_path, jobs, memory):
    order = np.random.default_rng(jobs).permutation(60)
    stored = Runner(jobs, memory, scratch=Scratch(tmp_path)).store(copying(blocks=np.array_split(order[:50], 7)))
    assert isinstance(stored, Striped if memory == 1000 else InMemory)
    expected = SAMPLES * np.isin(EVERY, order[:50])[:, None]
    for traces in (stored, pickle.loads(pickle.dumps(stored))):
        assert np.array_equal(traces.read(order), expected[order]) and traces.read(order[:0]).shape == (0, 100)


def test_a_bare_runner_is_quiet_and_stays_on_its_thread(capfd):
    assert set(observed(Runner(), threading.get_ident)) == {threading.get_ident()}
    assert capfd.readouterr() == ("", "")


def test_blocks_really_run_together():
    meeting = threading.Barrier(2, timeout=60)
    assert sorted(observed(Runner(2), meeting.wait)) == [0] * 10 + [1] * 10


def test_large_blocks_run_fewer_at_a_time():
    runner = Runner(4, 1 << 20)
    assert len(set(observed(runner, threading.get_ident, block_bytes=runner.block_budget // 2))) <= 2


def test_threads_go_either_to_blocks_or_to_the_loops_in_one():
    assert set(observed(Runner(3), THREADS.get)) == {1}
    assert set(observed(Runner(3), THREADS.get, spreads=True)) == {3}
    assert THREADS.get() == 1


def test_blas_has_one_thread_in_a_block():
    def most():
        return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    with threadpool_limits(2):
        counts = observed(Runner(2), most, blocks=[EVERY])
    assert counts == [1]


def test_a_slow_reader_holds_the_computing_back():
    started = []
    results = Runner(2).results(copying(lambda block: (started.append(block), SAMPLES[block])[1]))
    for taken, _ in enumerate(results, 1):
        assert len(started) <= taken + 3


def test_an_error_in_a_block_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Runner(2).store(copying(lambda block: 1 / 0))
    assert THREADS.get() == 1


def test_stores_are_freed_when_dropped(tmp_path):
    runner = Runner(memory=4 * SAMPLES.nbytes, scratch=Scratch(tmp_path))
    first, second = runner.store(copying()), runner.store(copying())
    assert isinstance(first, InMemory) and isinstance(second, Striped)
    closing = second.parts[0].file.close
    del first, second
    runner.scratch.release().join()
    assert not closing.alive and isinstance(runner.store(copying()), InMemory)


@pytest.mark.parametrize("shared", [False, True])
def test_a_dropped_scratch_file_serves_the_next_stage_without_its_traces(tmp_path, shared):
    runner = Runner(memory=1000, scratch=Scratch(tmp_path, shared))
    held, file = runner.store(copying()), runner.store(copying()).parts[0].file
    again = runner.store(copying(blocks=[EVERY[20:30]]))
    assert (again.parts[0].file is file) != shared and np.array_equal(held.read(EVERY), SAMPLES)
    assert np.array_equal(again.read(EVERY), SAMPLES * (EVERY // 10 == 2)[:, None])


@pytest.mark.parametrize(("rows", "kept"), [(70, 70), (90, 100), (130, 130)])
def test_a_reused_scratch_file_is_cut_only_if_it_is_much_too_large(tmp_path, rows, kept):
    scratch = Scratch(tmp_path)
    file = scratch.table((100, 10)).parts[0].file
    assert scratch.table((rows, 10)).parts[0].file is file and file.size == 40 * kept


def test_a_block_above_the_budget_is_warned_of(caplog):
    Runner(memory=1 << 20).store(copying(block_bytes=5 << 20))
    assert "5.0 MiB" in caplog.text and "--memory" in caplog.text


def test_the_plan_adds_up_memory_and_scratch():
    big = Stage("big", (1 << 18, 1024), [EVERY, EVERY + 60], SAMPLES.__getitem__, 100 << 20)
    plan = describe_plan(Runner(2, 1 << 30, reserved=50 << 20), [big, big], spooled=1 << 29, output=1 << 30)
    assert "2 blocks" in plan and "memory: about 250 MiB" in plan and "scratch: up to 1.5 GiB" in plan


def test_progress_is_plain_lines_in_a_log(monkeypatch, caplog):
    monkeypatch.setattr(progress, "LINE_EVERY", 0)
    with caplog.at_level(logging.INFO):
        Runner(progress=True).store(copying())
    assert "copy: 50% done, about 0:00:" in caplog.text and "\r" not in caplog.text


@pytest.mark.parametrize("run", [1, 3, 6])
def test_progress_covers_the_run_and_never_goes_back(monkeypatch, caplog, run):
    """Three stages and the writing are expected. Each block takes one second on the display's clock."""
    blocks = []
    monkeypatch.setattr(progress, "LINE_EVERY", 0)
    monkeypatch.setattr(progress, "monotonic", lambda: len(blocks))
    stage, last = copying(lambda block: (blocks.append(block), SAMPLES[block])[1]), progress.Step("last", SAMPLES.shape)
    runner = Runner(progress=True)
    runner.display.expect([progress.Step("sum", SAMPLES.shape)] * 3 + [last])
    with caplog.at_level(logging.INFO):
        for _ in range(run):
            runner.store(stage)
        runner.display.expect([last])
        runner.store(replace(stage, name="last"))
    shares = [int(share) for share in re.findall(r"(\d+)% of the run", caplog.text)]
    assert shares == sorted(shares) and 95 <= shares[-1] < 100
    assert "copy: 12% of the run done, about 0:01:10 left" in caplog.text
    assert caplog.messages[-1].endswith("about 0:00:01 left")


def test_progress_is_a_bar_on_a_terminal(monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda _: True})()
    monkeypatch.setattr(progress, "BAR_AFTER", 0)
    monkeypatch.setattr("sys.stderr", terminal)
    Runner(progress=True).store(copying())
    assert "\rcopy:   5%|" in terminal.getvalue() and "left" in terminal.getvalue()


def test_sizes():
    assert [parse_size(text) for text in ("512M", "2GiB", "1.5 gb", "64k")] == [1 << 29, 2 << 30, 3 << 29, 1 << 16]
    assert [format_size(size) for size in (0, 3 << 29, 340 << 20)] == ["0 B", "1.5 GiB", "340 MiB"]
    for text in ("2", "-1G", "lots", "nanG"):
        with pytest.raises(ValueError, match="unit"):
            parse_size(text)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("count", [0, 1, 7, 40])
def test_work_is_shared_out_whole_and_comes_back_in_order(threads, count):
    parts = with_threads(threads, lambda most: shares(count, most), 6)
    assert [item for part in parts for item in range(count)[part]] == list(range(count))
    assert all(0 < part.stop - part.start <= 6 for part in parts)
    squares = with_threads(threads, lambda items: list(one_ahead(np.square, items)), range(count))
    assert squares == [item**2 for item in range(count)]
