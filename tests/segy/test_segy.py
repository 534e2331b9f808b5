"""Recognising, reading and writing files, against files made byte by byte."""

import os
import pickle
import struct
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import segy_bytes
import segyio
from rewriting import written
from segy_bytes import build, traces

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy import text
from demultiple_cli.segy.fields import byte_swap, parse_override
from demultiple_cli.segy.file import open_segy
from demultiple_cli.stage import Stage

WHOLE = np.random.default_rng(0).integers(-120, 120, (12, 50)).astype(float)
EVERY = np.arange(12)
STANZA = b"((Company: Notes))".ljust(3200)
END = "((SEG: EndText))".ljust(3200).encode("cp037")


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("code", [1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 12, 15, 16])
def test_every_sample_format_in_both_byte_orders(opened, code, order):
    values = np.abs(WHOLE) if code >= 10 else WHOLE / 8 if code in (1, 5, 6) else WHOLE
    fields = {"source_x": 70_000 * EVERY, "delay": -EVERY, "sail_line": EVERY, "cdp_y": 9, "time_scalar": -10}
    file = opened(build(values, order=order, code=code, **fields))
    indices = np.array([7, 8, 9, 3, 2, 2, 11, 0])
    assert np.array_equal(file.read(indices), values[indices]) and file.read(indices).dtype == np.float32
    assert written(file)[3600:] == traces(values, **fields)


def test_ordinary_files_are_read_through_segyio_and_unnormalised_ibm_is_not(opened):
    raw = build(WHOLE, code=1)
    assert opened(raw).reader._segyio
    words = struct.pack(">4I", 0x43000100, 0xC3001800, 0x41000000, 0x20100000)
    file = opened(raw[:-16] + words)
    assert list(file.read(EVERY)[-1, -4:]) == [1 / 16, -1.5, 0, 2.0**-132]


@pytest.mark.parametrize(
    "keywords",
    [
        {"extended": [STANZA, STANZA]},
        {"extended": [STANZA, END], "binary": {3505: ("h", -1)}},
        {"extensions": 2},
        {"extensions": 1, "binary": {3507: ("I", 1)}},
        {"extensions": 1, "order": "<"},
        {"binary": {3501: ("H", 0), 3505: ("h", 2)}},
        {"binary": {3501: ("H", 0), 3505: ("h", 30_000), 3269: ("I", 77), 3507: ("H", 9)}},
        {"binary": {3501: ("B", 2), 3221: ("H", 7), 3269: ("I", 50)}, "sample_count": 0},
        {"binary": {3501: ("B", 2), 3521: ("Q", 6800), 3505: ("h", -1)}, "extended": [STANZA]},
        {"binary": {3221: ("H", 0), 3217: ("H", 0)}},
        {"binary": {3221: ("H", 160)}},  # six such traces would fill the file as well
        {"sample_count": 160, "microseconds": 0},
        {"text": bytes(3200)},
    ],
    ids=range(13),
)
def test_untidy_layouts_come_out_plain(opened, tmp_path, keywords):
    file = opened(build(WHOLE, code=1 if "extended" in keywords else 5, **keywords))
    (tmp_path / "out").write_bytes(written(file))
    with segyio.open(tmp_path / "out", ignore_geometry=True) as result:
        assert np.array_equal(result.trace.raw[:], WHOLE) and segyio.tools.dt(result, 0) == 4000
    assert np.array_equal(segy_bytes.read(tmp_path / "out").headers, segy_bytes.read(build(WHOLE)).headers)


def test_what_revision_two_loses_is_warned_of(opened, caplog):
    file = opened(build(WHOLE, extensions=1, binary={3529: ("i", 1)}) + END)
    assert np.array_equal(segy_bytes.read(written(file)).samples, WHOLE)
    assert "extensions are left out" in caplog.text and "trailer is left out" in caplog.text


def test_long_traces_and_fractional_intervals_need_revision_two(opened, tmp_path):
    binary = {3501: ("B", 2), 3269: ("I", 70_000), 3273: ("d", 62.5)}
    raw = written(opened(build(np.ones((2, 70_000)), 62e-6, binary=binary)))
    assert opened(raw).shape == (2, 70_000) and opened(raw).interval == 62.5e-6
    (tmp_path / "out").write_bytes(raw)
    with segyio.open(tmp_path / "out", ignore_geometry=True) as result:
        assert result.trace.raw[:].shape == (2, 70_000)


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("shape", [(1, 50), (12, 257), (16, 1024), (271, 4), (1, 514)])
def test_seismic_unix_even_where_the_sample_count_reads_both_ways(opened, order, shape):
    values = np.random.default_rng(1).standard_normal(shape, np.float32)
    file = opened(traces(values, order=order, offset=300))
    assert np.array_equal(file.read(np.arange(shape[0])), values) and file.interval == 0.004
    assert written(file, to="su-xdr") == traces(values, offset=300)
    assert written(file, to="su") == traces(values, order="=", offset=300)


def test_all_header_bytes_survive(opened):
    raw = np.frombuffer(build(WHOLE), np.uint8).copy()
    headers = raw[3600:].reshape(12, -1)[:, :240]
    junk = np.random.default_rng(2).integers(0, 256, headers.shape)
    headers[:, :114], headers[:, 118:] = junk[:, :114], junk[:, 118:]
    for runner in (Runner(), Runner(memory=10_000)):  # headers kept in memory, and read again
        file = opened(raw.tobytes(), runner=runner)
        assert np.array_equal(segy_bytes.read(written(file)).headers, headers)
        shared = np.r_[0:168, 170:180, 232:240]  # the rest means something else in Seismic Unix
        assert np.array_equal(opened(written(file, to="su")).headers(EVERY)[:, shared], headers[:, shared])


def test_a_byte_swap_loses_no_byte_whatever_is_overridden():
    for byte in range(1, 234):
        order = np.array(byte_swap(False, dict([parse_override(f"record={byte}:float64")])))
        assert np.array_equal(order[order], np.arange(240)) and order[byte - 1] == byte + 6


@pytest.mark.parametrize("encoding", ["cp037", "ascii"])
@pytest.mark.parametrize("used", [3, 40])
def test_text_is_kept_and_gains_a_record_each_time(opened, encoding, used):
    cards = [f"C{number:2d} {'CLIENT AND AREA' * (number <= used)}".ljust(80) for number in range(1, 41)]
    raw = build(WHOLE, text="".join(cards).encode(encoding), extended=[STANZA, END])
    for turn in range(45):
        raw = written(opened(raw), record=f"demultiple turn {turn}.")
    blocks = opened(raw).text_headers()
    assert text.cards_of(blocks[0])[:used] == cards[:used] and blocks[1] == STANZA and blocks[-1] == END
    everything = "".join(map(text.readable, blocks))
    places = [everything.index(f"demultiple turn {turn}.") for turn in range(45)]
    assert places == sorted(places) and len(blocks) <= 5


@pytest.mark.parametrize("cut", ["in order", "backwards", "shuffled within", "gaps", "interleaved", "nothing"])
def test_blocks_in_any_order_come_out_in_file_order(opened, cut):
    blocks = {
        "in order": np.split(EVERY, 4),
        "backwards": np.split(EVERY[::-1], 4),
        "shuffled within": [np.array([2, 0, 1]), EVERY[:0], EVERY[:2:-1]],
        "gaps": [np.array([2, 4]), np.array([7, 8])],
        "interleaved": [EVERY[::2], EVERY[1::2]],
        "nothing": [],
    }[cut]
    file = opened(build(WHOLE))
    result = segy_bytes.read(written(file, Stage("copy", file.shape, blocks, file.read, 1)))
    assert np.array_equal(result.samples, WHOLE * np.isin(EVERY, np.concatenate([[], *blocks]))[:, None])
    assert np.array_equal(result.field("sequence"), EVERY + 1)


def test_a_result_that_is_not_finite_is_never_written(opened):
    file = opened(build(WHOLE))
    with pytest.raises(DemultipleError, match="trace 1 is not finite"):
        written(file, Stage("bad", file.shape, [EVERY], lambda block: file.read(block) * np.nan, 1))


def test_pairs_are_valid_segy_and_carry_a_version(opened, tmp_path):
    file = opened(build(WHOLE, offset=EVERY))
    raw = written(file, opened(build(0 * WHOLE + 3)), data=file)
    (tmp_path / "pairs").write_bytes(raw)
    with segyio.open(tmp_path / "pairs", ignore_geometry=True) as result:
        assert np.array_equal(result.trace.raw[::2], WHOLE)
    data, model = pickle.loads(pickle.dumps(pair := opened(raw).pair()))
    assert np.array_equal(data.read(EVERY), WHOLE) and np.all(model.read(EVERY) == 3) and model.shape == (12, 50)
    assert np.array_equal(data.survey.offset, EVERY) and written(pair[0])[3200:] == written(file)[3200:]
    assert file.pair() is None and data.pair() is None
    with pytest.raises(DemultipleError, match="pairs stream"):
        opened(raw).require_geometry()
    with pytest.raises(DemultipleError, match="version 3"):
        opened(raw[:3489] + b"\3" + raw[3490:])


def test_our_stream_is_refused_wherever_it_is_cut(opened):
    raw = written(opened(build(WHOLE)))
    for end in [*range(3600, len(raw), 440), *range(0, len(raw), 173)]:
        reading, writing = os.pipe()
        os.write(writing, raw[:end])
        os.close(writing)
        with pytest.raises(DemultipleError, match=r"cut short|truncated|empty"):
            open_segy(f"/dev/fd/{reading}")
        os.close(reading)


def with_sample(value, **keywords):
    values = WHOLE.copy()
    values[6, 9] = value
    return build(values, **keywords)


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (b"", "empty"),
        (b"time velocity\n" * 5000, "not SEG-Y"),
        (bytes(20_000), "not SEG-Y"),
        (np.random.default_rng(3).bytes(500_000), "not SEG-Y"),
        (b"\x1f\x8b" + bytes(5000), "compressed"),
        (build(WHOLE)[:-7], "truncated.*trace 12"),
        (traces(WHOLE)[:-7], "truncated.*trace 12"),
        (build(WHOLE, sample_count=160)[:-440][:-1], "truncated.*trace 11"),
        (build(WHOLE, binary={3225: ("H", 4)}), "3225-3226 hold 4"),
        (with_sample(np.nan), "trace 7 holds NaN.*sample 10"),
        (with_sample(-np.inf), "trace 7"),
        (with_sample(1e60, code=1), "trace 7"),
        (with_sample(1e60, code=6), "trace 7"),
        (build(WHOLE, 0), "no sample interval.*--interval"),
        (build(WHOLE, sample_count=0, binary={3221: ("H", 0)}), "no sample count"),
        (build(WHOLE) + traces(WHOLE[:, :20]), "different lengths.*trace 13 has 20"),
        (build(WHOLE, sample_count=0, binary={3501: ("B", 2), 3221: ("H", 0), 3269: ("I", 2**31)}), "trace 1.*limit"),
        (build(WHOLE, binary={3505: ("h", 30_000)}), "30000 extended text headers"),
        (build(WHOLE, binary={3501: ("B", 2), 3507: ("H", 60_000)}), "trace 1 has"),
        (build(WHOLE, binary={3501: ("B", 2), 3513: ("Q", 2**60)}), "cut short"),
    ],
    ids=range(20),
)
def test_bad_input_gets_one_line_with_the_file_and_a_remedy(opened, raw, cause):
    with pytest.raises(DemultipleError, match=cause) as caught:
        opened(raw)
    assert ".sgy" in str(caught.value) and "; " in str(caught.value) and "\n" not in str(caught.value)


def test_tiny_and_huge_samples_are_neither_silent_nor_broken(opened):
    values = np.ones((4, 9)) * np.array([[1e-30], [1e30], [0.0], [-0.0]])
    assert list(opened(build(values)).seismic) == [True, True, False, False]


def test_conflicting_intervals_are_warned_of_and_can_be_overridden(opened, caplog):
    raw = build(WHOLE, microseconds=2000)
    assert opened(raw).interval == 0.004 and "--interval" in caplog.text
    assert segy_bytes.read(written(opened(raw, interval=0.001))).field("microseconds")[5] == 1000


@pytest.mark.parametrize("code", [1, 5])
def test_threads_read_a_large_file_together(opened, code):
    values = np.random.default_rng(4).integers(-999, 999, (3000, 800))
    file = opened(build(values, code=code))
    picks = [np.random.default_rng(seed).permutation(3000)[:900] for seed in range(6)] + [np.arange(3000)]
    with ThreadPoolExecutor(4) as pool:
        assert all(np.array_equal(got, values[p]) for p, got in zip(picks, pool.map(file.read, picks), strict=True))
    assert len(pickle.dumps(file)) < 2000


def test_a_file_that_shrinks_during_the_run_is_reported(opened):
    file = opened(build(WHOLE))
    file.reader.file.path.write_bytes(b"")
    with pytest.raises(DemultipleError, match="became shorter"):
        file.read(EVERY)
