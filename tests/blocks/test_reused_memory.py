"""Arrays that pass from one product to the next, and tables that several threads write."""

import numpy as np
import pytest

from demultiple_cli import spare
from demultiple_cli.blocks import scratch
from demultiple_cli.threads import using_threads


@pytest.fixture
def keeping(monkeypatch):
    monkeypatch.setattr(spare, "LARGE", 100)
    spare.keep_spare_arrays(True)
    yield
    spare.keep_spare_arrays(False)


def marked():
    array = spare.large_empty((50, 40), np.float32)
    array[:] = 7
    return array


def test_an_array_is_used_again_only_when_no_view_of_it_is_left(keeping):
    view = marked().T[::2].reshape(20, 5, 10)
    address = view.ctypes.data
    other = spare.large_empty((50, 40), np.float32)
    other[:] = 0
    assert (view == 7).all()
    del view
    assert spare.large_empty((26, 40), np.complex64).ctypes.data == address


@pytest.mark.parametrize(("room", "kept"), [(8000, 0), (10_000, 1), (20_000, 2)])
def test_spare_arrays_make_room_for_a_stage_that_cannot_use_them(keeping, room, kept):
    three = [marked() for _ in range(3)]
    del three
    spare.trim_spare_arrays(room)
    assert len(spare._spare) == kept


def test_spare_arrays_of_another_size_do_not_add_to_the_peak(keeping):
    marked()
    larger = spare.large_empty((500, 40), np.float32)
    assert larger.shape == (500, 40)
    assert not spare._spare


@pytest.mark.parametrize("at_once", [False, True])
def test_a_table_in_several_files_gives_back_any_traces_in_any_order(monkeypatch, tmp_path, at_once):
    monkeypatch.setattr(scratch, "LEAST_PART", 100)
    random = np.random.default_rng(0)
    samples, order = random.standard_normal((101, 7), np.float32), random.permutation(101)
    table = scratch.Scratch(tmp_path).table(samples.shape, writers=3)
    assert len(table.parts) == 3
    with using_threads(2):
        for block in np.sort(order[:60]), order[60:], order[:0]:
            table.write(block, samples[block], at_once)
    for wanted in order, np.arange(40, 50), order[:0]:
        assert np.array_equal(table.read(wanted), samples[wanted])
