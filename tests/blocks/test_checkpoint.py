import json
from functools import partial

import numpy as np
import pytest
import segy_bytes
import toy
from processes import SAMPLES, finish

from demultiple_cli.blocks.checkpoint import Checkpoint
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.errors import DemultipleError
from demultiple_cli.stage import Stage
from demultiple_cli.threads import spread
from demultiple_cli.traces import InMemory


def run(folder, parts=8, identity=None, rounds=1):
    """(results of stages that share a name, traces computed)"""
    computed, results = [], []
    with Checkpoint(folder, lambda: identity or {"command": "toy"}) as checkpoint:
        for factor in range(1, rounds + 1):

            def compute(block, factor=factor):
                computed.extend(block)
                return factor * SAMPLES[block]

            stage = Stage("copy", SAMPLES.shape, np.array_split(np.arange(80), parts), compute, 1)
            results.append(Runner(checkpoint=checkpoint).store(stage).read(np.arange(80)))
    return results, computed


def test_a_killed_run_continues_with_other_resources_and_from_a_pipe(bench):
    process = bench.start_held(bench.input, "-o", bench.output, "--checkpoint", "saved", "--jobs", 1)
    process.kill()
    finish(process), bench.release(), bench.computed()
    assert not bench.output.exists()
    with bench.input.open("rb") as file:
        again = bench.start("-o", bench.output, "--checkpoint", "saved", "--jobs", 2, "--memory", "1M", stdin=file)
    status, messages = finish(again)
    assert status == 0 and "resuming" in messages
    assert sorted(row[:2] for row in bench.computed()) == [("add", trace) for trace in range(toy.HELD_FROM, 80)]
    assert np.array_equal(segy_bytes.read(bench.output).samples, toy.expected(SAMPLES))


def test_other_parameters_or_one_other_sample_are_refused(bench):
    flags = (bench.input, "-o", bench.output, "--checkpoint", "saved")
    assert finish(bench.start(*flags))[0] == 0
    before = bench.output.read_bytes()
    status, messages = finish(bench.start(*flags, "--factor", 3))
    assert status == 1 and "differs in its --factor" in messages
    bench.input.write_bytes(bench.input.read_bytes()[:-4] + bytes(4))
    status, messages = finish(bench.start(*flags))
    assert status == 1 and "differs in its input data" in messages and bench.output.read_bytes() == before


def test_stages_of_one_name_are_kept_apart(tmp_path):
    run(tmp_path, rounds=2)
    results, computed = run(tmp_path, parts=3, rounds=3)
    assert len(computed) == 80 and np.array_equal(results, [SAMPLES, 2 * SAMPLES, 3 * SAMPLES])


def test_damaged_traces_are_computed_again(tmp_path):
    run(tmp_path)
    with next(tmp_path.glob("*.stage")).open("r+b") as file:
        file.seek(25 * 2000)
        file.write(bytes(512))
    results, computed = run(tmp_path)
    assert computed == list(range(20, 30)) and np.array_equal(results[0], SAMPLES)


@pytest.mark.parametrize(
    ("manifest", "cause"),
    [(json.dumps({"version": 3}), "format version 3"), ("{", "damaged"), ("[]", "damaged"), ("", "damaged")],
)
def test_a_manifest_that_cannot_vouch_for_the_blocks_is_refused(tmp_path, manifest, cause):
    run(tmp_path)
    (tmp_path / "checkpoint.json").write_text(manifest)
    with pytest.raises(DemultipleError, match=cause):
        run(tmp_path)


def test_an_earlier_release_is_computed_again_and_a_later_one_is_kept(tmp_path, caplog):
    run(tmp_path, identity={"release": "0.9.0"})
    assert len(run(tmp_path, identity={"release": "0.10.0"})[1]) == 80 and "release 0.9.0" in caplog.text
    assert not run(tmp_path, identity={"release": "0.10.0"})[1]
    with pytest.raises(DemultipleError, match="differs in its release"):
        run(tmp_path, identity={"release": "0.9.0"})


def test_the_earlier_format_is_computed_again(tmp_path, caplog):
    run(tmp_path)
    (tmp_path / "checkpoint.json").write_text(json.dumps({"version": 1, "run": {"command": "toy"}}))
    assert len(run(tmp_path)[1]) == 80 and "earlier format" in caplog.text
    assert not run(tmp_path)[1]


class Rounds:
    """Four stages, each made from the one before and from a factor that is fitted on some of its traces."""

    def __init__(self, folder, jobs=1):
        self.folder, self.jobs = folder, jobs

    def __call__(self, fitted_on=(3, 50), stop=None):
        self.computed = []
        with Checkpoint(self.folder, dict) as checkpoint:
            runner, result = Runner(self.jobs, checkpoint=checkpoint), InMemory(SAMPLES)
            for number in range(4):
                with runner.threads():
                    factor = max(spread(partial(self._fit, result), fitted_on))
                compute = partial(self._block, number, result, factor, stop)
                result = runner.store(Stage(f"round {number}", SAMPLES.shape, np.split(np.arange(80), 8), compute, 1))
                del compute
            return result.read(np.arange(80))

    def _fit(self, traces, trace):
        return np.abs(traces.read(np.array([trace]))).max()

    def _block(self, number, traces, factor, stop, block):
        if (number, block[0]) == stop:
            raise KeyboardInterrupt
        self.computed.append(number)
        return traces.read(79 - block) / factor + SAMPLES[block]

    def copies(self):
        return sum(path.stat().st_size for path in self.folder.iterdir()) / SAMPLES.nbytes


def test_only_what_resuming_needs_is_kept(tmp_path):
    expected, rounds = Rounds(tmp_path / "whole")(), Rounds(tmp_path / "stopped")
    with pytest.raises(KeyboardInterrupt):
        rounds(stop=(3, 50))
    assert 2 < rounds.copies() < 2.1
    assert np.array_equal(rounds(), expected) and rounds.computed == [3] * 3
    assert 1 < rounds.copies() < 1.1
    assert np.array_equal(rounds(), expected) and not rounds.computed


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("lost", ["round-1*.excerpt", "round-3*.stage"])
def test_stages_are_restored_if_what_was_kept_is_damaged(tmp_path, jobs, lost):
    rounds = Rounds(tmp_path, jobs)
    expected = rounds()
    with next(tmp_path.glob(lost)).open("r+b") as file:
        file.write(bytes(64))
    assert np.array_equal(rounds(), expected) and rounds.computed.count(0) == 8
    assert np.array_equal(rounds(), expected) and not rounds.computed and rounds.copies() < 1.1


def test_two_runs_cannot_share_a_folder(tmp_path):
    with Checkpoint(tmp_path, dict) as first, pytest.raises(DemultipleError, match="in use"):
        first.claim()
        run(tmp_path)
