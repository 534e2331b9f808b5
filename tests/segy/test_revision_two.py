"""What SEG-Y 2.0 and 2.1 add, and headers that misstate the size of a trace."""

import gzip
import struct

import numpy as np
import pytest
import segy_bytes
from rewriting import written
from segy_bytes import build, traces

from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy.edits import edits_for
from demultiple_cli.segy.fields import parse_override

VALUES = np.random.default_rng(0).integers(1, 120, (12, 50)).astype(float)
EVERY = np.arange(12)
TWO = {3501: ("2s", b"\2\1")}
END = b"((SEG: EndText))".ljust(3200)


def patched(raw, byte, values, kind, start=3600, count=12):
    """The file with these values from a byte of every trace on."""
    rows = np.frombuffer(raw, np.uint8, offset=start).reshape(count, -1).copy()
    words = np.broadcast_to(np.asarray(values, kind), count).copy().view(np.uint8).reshape(count, -1)
    rows[:, byte - 1 : byte - 1 + words.shape[1]] = words
    return raw[:start] + rows.tobytes()


def with_layout(entries, encoding="ascii", order=">", **fields):
    xml = f'((SEG:Layout:text/xml))<segy-layout name="ours"><!-- {"long " * 700} -->{entries}</segy-layout>'
    blocks = [xml[:3200].encode(encoding), xml[3200:].ljust(3200).encode(encoding), END]
    return build(VALUES, extended=blocks, binary=TWO, order=order, **fields)


def entry(name, byte, kind):
    return f'<entry name="{name}" byte="{byte}" type="{kind}"/>'


def test_interpolated_traces_are_what_their_code_says(opened):
    codes = np.array([1, 1, 1, 1, 1, 1, 16385, 16386, 16388, 16395, -1, 1])
    file = opened(build(VALUES, kind=codes, binary=TWO))
    assert list(file.field("kind")[6:11]) == [1, 2, 4, 11, -1]
    assert list(file.seismic[6:11]) == [True, False, False, True, False]
    assert np.array_equal(segy_bytes.read(written(file)).field("kind"), codes)


@pytest.mark.parametrize("order", "><")
def test_overriding_counts_are_obeyed_and_reach_the_output(opened, order):
    old = {3213: ("h", 9), 3215: ("h", 0), 3219: ("h", 1), 3223: ("h", 2), 3227: ("h", 3)}
    new = {3261: ("I", 5), 3265: ("I", 1), 3281: ("d", 2000), 3289: ("I", 100), 3293: ("I", 60)}
    file = opened(build(VALUES, order=order, binary=TWO | old | new, record=EVERY // 6, channel=EVERY % 6))
    assert list(np.flatnonzero(file.auxiliary)) == [0, 6]
    raw = written(file)
    assert struct.unpack_from(">8h", raw, 3212) == (5, 1, 4000, 2000, 50, 100, 5, 60) and raw[3500] == 1


def test_an_overriding_count_that_fits_nowhere_else_keeps_revision_two(opened):
    raw = build(VALUES, binary=TWO | {3213: ("h", 4464), 3261: ("I", 70_000), 3281: ("d", 62.5)})
    raw = written(opened(written(opened(raw, raw))))
    assert (raw[3500], raw[3212:3214]) == (2, bytes(2))
    assert struct.unpack_from(">I", raw, 3260) + struct.unpack_from(">d", raw, 3280) == (70_000, 62.5)


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("counts", [[1] * 12, [1, 3, 2] * 4, [3] * 5 + [2] + [3] * 6, [0, 1, 3] * 4, [0] * 12])
def test_extensions_that_vary_in_number(opened, order, counts):
    raw = build(VALUES, order=order, binary=TWO | {3503: ("H", 0), 3507: ("H", 3), 3529: ("i", -1)})[:3600]
    for trace, count in enumerate(counts):
        plain, first = traces(VALUES[trace : trace + 1], order=order, record=trace), bytearray(232) + b"SEG00001"
        struct.pack_into(order + "d", first, 96, 500.5 + trace)
        struct.pack_into(order + "H", first, 156, count % 3)  # zero stands for the most
        raw += plain[:240] + (first + b"\7" * 480)[: 240 * count] + plain[240:]
    for ending, copies in ((b"", 1), (END, 1), (raw, 2)):
        file = opened(raw + ending)
        assert np.array_equal(file.read(np.arange(file.shape[0])), np.tile(VALUES, (copies, 1)))
        assert np.array_equal(file.field("source_x")[:12], (500.5 + EVERY) * np.sign(counts))
    with pytest.raises(DemultipleError, match=r"truncated.*trace 12"):
        opened(raw[:-9])


def test_extension_one_gives_the_sample_count_and_the_interval(opened):
    raw = build(VALUES, 0, extensions=1, sample_count=0, binary={3221: ("H", 0)})
    file = opened(patched(patched(raw, 240 + 137, 50, ">u4"), 240 + 145, 62.5, ">f8"))
    assert np.array_equal(file.read(EVERY), VALUES) and file.interval == 62.5e-6


@pytest.mark.parametrize(
    ("label", "between", "count", "offset", "blocks"),
    [
        (0, bytes(500), 0, 4100, 0),
        (0, b"((Notes))".ljust(3200) + END, 0, 10_000, 2),
        (0, END, 7, 6800, 1),
        (128, bytes(500), 0, 4228, 0),
        (128, bytes(500), 0, 4100, 0),
        (0, b"", 0, 3600 + 440, 0),  # left by a program that removed what came between
    ],
    ids=range(6),
)
def test_the_offset_of_the_first_trace(opened, label, between, count, offset, blocks):
    raw = build(VALUES, binary=TWO | {3505: ("h", count), 3521: ("Q", offset)})
    file = opened(b"   1SY2.1RECORD".ljust(128)[:label] + raw[:3600] + between + raw[3600:])
    assert file.shape == (12, 50) and np.array_equal(file.read(EVERY), VALUES)
    assert file.structure.text_blocks == blocks


def test_a_binary_trailer_as_long_as_some_traces_is_told_by_the_trace_count(opened):
    raw = build(VALUES, binary=TWO | {3513: ("Q", 12), 3529: ("i", -1)})
    assert opened(raw + np.random.default_rng(1).bytes(11 * 3200)).shape == (12, 50)


@pytest.mark.parametrize("revision", [b"\2\1", b"\1\2"])
def test_little_endian_headers_are_swapped_field_by_field(opened, revision):
    raw = patched(build(VALUES, order="<", binary={3501: ("2s", revision)}), 233, b"SEG00000", "S8")
    for byte, inclination in ((219, 11), (221, 22), (223, 33)):
        raw = patched(raw, byte, inclination, "<i2")
    header = written(opened(raw))[3600:3840]
    assert struct.unpack_from(">3h", header, 218) == (11, 22, 33) and header[232:] == b"SEG00000"


def test_bytes_swapped_in_pairs_are_named(opened):
    with pytest.raises(DemultipleError, match=r"swapped in pairs \(bytes 3297-3300"):
        opened(build(VALUES, order="<", binary={3297: ("4s", b"\2\1\4\3")}))


@pytest.mark.parametrize(("encoding", "order"), [("ascii", ">"), ("cp037", "<")])
def test_a_layout_stanza_is_obeyed_in_the_input_and_in_its_output(opened, caplog, encoding, order):
    entries = entry("cdp_x", 73, "coor4") + entry("wdepthso", 189, "ieee32") + entry("rec_x", 193, "int4")
    entries += entry("iline", 121, "int4") + f'<extension name="SEG00001">{entry("sht_x", 97, "ieee64")}</extension>'
    raw = with_layout(entries, encoding, order, source_x=1250 * EVERY, coordinate_scalar=-100)
    for byte, value, kind in ((189, 90.5, "f4"), (193, 700, "i4"), (121, 70_000, "i4")):
        raw = patched(raw, byte, value, order + kind, start=13_200)
    for file in (opened(raw), opened(written(opened(raw)))):
        assert np.array_equal(file.field("cdp_x"), 12.5 * EVERY) and not file.field("source_x").any()
        assert (file.field("source_water")[3], file.field("receiver_x")[3]) == (90.5, 700)
        assert file.headers(EVERY)[0, 120:124].view(">i4") == 70_000
    assert "WARNING" not in caplog.text
    assert not opened(raw, overrides=dict([parse_override("cdp_x=181")])).field("cdp_x").any()
    with pytest.raises(DemultipleError, match="standard places"):
        opened(raw, build(VALUES))


@pytest.mark.parametrize(
    ("raw", "named"),
    [
        (with_layout(f'<extension name="ACME0001">{entry("sht_x", 1, "ieee64")}</extension>'), "for sht_x"),
        (with_layout(entry("rec_y", 239, "coor4") + entry("dt", 201, "int2")), "for rec_y, dt"),
        (with_layout(entry("offset", 37, "scale6")), "for offset"),
        (build(VALUES, extended=[b"((SEG: Trace Header Mapping ver 1.0))".ljust(3200)]), "not obeyed;"),
    ],
    ids=range(4),
)
def test_a_layout_that_cannot_be_obeyed_is_a_doubt(opened, caplog, raw, named):
    opened(raw)
    assert named in caplog.text and caplog.records[-1].doubt


def test_header_words_in_ibm_floats_are_read_and_written(opened):
    overrides = dict([parse_override("source_water=233:ibm")])
    file = opened(build(VALUES, sail_line=0x425A8000, depth_scalar=-10), overrides=overrides)
    assert np.all(file.field("source_water") == 90.5)
    depths = np.array([0, -1, 16, 256, 0.0625, 1 / 3, 4321.5, 15.75] + [np.nan] * 4)
    edited = opened(written(file, edits=edits_for(file, {"source_water": depths}, su=False)), overrides=overrides)
    assert np.allclose(edited.field("source_water"), np.nan_to_num(depths, nan=90.5), rtol=1e-6, atol=0)


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("label", [0, 3, 6, 99])
@pytest.mark.parametrize(("code", "flag"), [(1, "ibm"), (5, "ieee")])
def test_a_wrong_format_code_is_named_and_the_flag_mends_it(opened, order, label, code, flag):
    raw = build(VALUES, order=order, code=code, binary={3225: ("H", label)})
    with pytest.raises(DemultipleError, match=f"3225-3226 hold {label} .*--sample-format"):
        opened(raw, salvage=True)
    assert np.array_equal(opened(raw, sample_format=flag).read(EVERY), VALUES)


def test_a_long_pipe_without_a_format_code(demultiple):
    values = np.tile(VALUES, (300, 1))
    done = demultiple("convert", "--sample-format", "ieee", stdin=build(values, binary={3225: ("H", 0)}))
    assert np.array_equal(segy_bytes.read(done.stdout).samples, values)


def test_samples_of_another_size_than_their_code_are_named(opened):
    with pytest.raises(DemultipleError, match=r"samples of 1 byte, but bytes 3225-3226 hold 6.*8 is 8-bit"):
        opened(build(VALUES, code=8, binary={3225: ("H", 6)}), salvage=True)


@pytest.mark.parametrize(
    ("stored", "interval"), [(-4000, 0.004), (-250, 0.00025), (-31, 0.000031), (40_000, 0.04), (62_500, 0.0625)]
)
def test_an_interval_with_a_minus_sign(opened, caplog, stored, interval):
    for raw in (build(VALUES, stored % 65536 / 1e6), traces(VALUES, stored % 65536 / 1e6, order="<")):
        assert opened(raw).interval == interval and ("negative" in caplog.text) == (stored < 0)
        assert np.all(segy_bytes.read(written(opened(raw))).field("microseconds") == abs(stored))


@pytest.mark.parametrize("make", [build, traces])
@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("shape", [(3, 70_000), (1, 70_000), (2, 65_536), (2, 140_000)])
def test_a_sample_count_that_wraps_round(opened, make, order, shape):
    values = np.resize(VALUES, shape)
    file = opened(written(opened(make(values, order=order))))
    assert file.shape == shape and np.array_equal(file.read(np.arange(shape[0])), values)


def test_traces_are_not_salvaged_by_a_wrong_sample_count(opened):
    for raw in (build(VALUES, sample_count=43, binary={3221: ("H", 43)}), build(np.ones((2, 70_000)))[:-280_100]):
        with pytest.raises(DemultipleError, match="does not lead from trace 1 to the header of trace 2"):
            opened(raw, salvage=True)


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("value", [1.0, -2.5, 1000.0])
def test_lone_spikes_in_the_other_byte_order_than_their_headers(opened, caplog, order, value):
    spikes = value * np.eye(12, 50)
    rows = np.frombuffer(traces(spikes, order=order), np.uint8).reshape(12, -1).copy()
    assert np.array_equal(opened(rows.tobytes()).read(EVERY), spikes) and not caplog.text
    rows[:, 240:].view("u4").byteswap(inplace=True)
    assert np.array_equal(opened(rows.tobytes()).read(EVERY), spikes) and "other byte order" in caplog.text


def test_whole_traces_that_another_program_kept_of_an_output_are_a_file(opened, caplog, demultiple):
    raw = written(opened(build(VALUES)))
    part = raw[:3600] + raw[3600 + 7 * 440 :]
    for stored in (part, gzip.compress(part)):
        assert np.array_equal(opened(stored).read(np.arange(5)), VALUES[7:])
    assert "5 of the 12 traces" in caplog.text
    done = demultiple("convert", stdin=part)
    assert done.returncode == 1 and "cut short" in done.stderr


@pytest.mark.parametrize("mode", ["wb", "ab"])
def test_a_redirection_ends_up_like_a_pipe(demultiple, tmp_path, mode):
    with (tmp_path / "both").open(mode) as file:
        for _ in range(2):
            demultiple("convert", stdin=build(VALUES), stdout=file)
    assert (tmp_path / "both").read_bytes() == 2 * demultiple("convert", stdin=build(VALUES)).stdout
