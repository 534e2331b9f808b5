"""One line in several files, compressed, or with labels and trailers round it."""

import bz2
import gzip
import lzma

import numpy as np
import pytest
import segy_bytes
from rewriting import written
from segy_bytes import build, traces

from demultiple_cli.errors import DemultipleError

VALUES = np.random.default_rng(0).integers(-120, 120, (12, 340)).astype(float)
EVERY = np.arange(12)
LABEL = b"   1SY1.0RECORD".ljust(128)
TRAILER = b"((Company: Notes))".ljust(3200) + b"((SEG: EndText))".ljust(3200)


def halves(length=50, first=(), second=(), make=build):
    parts = zip((EVERY[:5], EVERY[5:]), (first, second), strict=True)
    return [make(VALUES[part, :length], channel=part, **dict(keywords)) for part, keywords in parts]


def holds_all(file, length=50):
    result = segy_bytes.read(written(file))
    return np.array_equal(result.samples, VALUES[:, :length]) and np.array_equal(result.field("channel"), EVERY)


@pytest.mark.parametrize("length", [50, 240])  # 3600 bytes of headers are exactly three traces of 240 samples
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {}),
        ({"code": 1}, {"code": 3, "order": "<"}),
        ({"extended": [TRAILER[:3200]]}, {"extended": [TRAILER[:3200]] * 2, "extensions": 1}),
        ({"sample_count": 0}, {"sample_count": 0, "text": bytes(3200)}),
        ({"binary": {3501: ("B", 0)}}, {}),
    ],
    ids=range(5),
)
def test_files_are_one_line_whether_named_together_or_joined_by_cat(opened, length, first, second):
    parts = halves(length, first, second)
    assert holds_all(opened(*parts), length) and holds_all(opened(b"".join(parts)), length)


def test_sealed_outputs_can_be_joined_and_one_that_lacks_traces_is_named(opened, caplog):
    first, second = (written(opened(part)) for part in halves())
    assert holds_all(opened(first + second))
    assert opened(first[:-440] + second).shape[0] == opened(first + second).shape[0] - 1
    assert "4 of the 5 traces" in caplog.text
    with pytest.raises(DemultipleError, match=r"part 2 of .*truncated"):
        opened(first + second[:-9])


def test_seismic_unix_of_both_byte_orders(opened):
    assert holds_all(opened(b"".join(halves(second={"order": "<"}, make=traces))))


def test_junk_of_revision_0_gains_no_meaning_beside_revision_1(opened):
    old = {"binary": {3501: ("B", 0)}, "delay": 40, "time_scalar": 10}
    assert np.allclose(opened(*halves(first=old, second={"delay": 400, "time_scalar": -10})).survey.delay, 0.04)


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (build(VALUES[:, :60]), "60 samples"),
        (build(VALUES[:, :50], 0.002), "interval of 2 ms"),
        (build(VALUES[:, :50], binary={3255: ("H", 2)}), "feet"),
    ],
    ids=range(3),
)
def test_files_that_are_not_one_line_are_refused(opened, other, cause):
    for contents in ([halves()[0], other], [halves()[0] + other]):
        with pytest.raises(DemultipleError, match=cause):
            opened(*contents)


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_files_also_when_joined(opened, module):
    packed = b"".join(map(module.compress, halves()))
    assert holds_all(opened(packed))
    with pytest.raises(DemultipleError, match="cannot be unpacked"):
        opened(packed[:-30])


def test_the_command_takes_names_and_pipes_and_overwrites_none(demultiple, tmp_path):
    first, second = halves()
    (tmp_path / "a.sgy.gz").write_bytes(packed := gzip.compress(first))
    joined = demultiple("convert", "a.sgy.gz", "-", stdin=gzip.compress(second))
    assert np.array_equal(segy_bytes.read(joined.stdout).samples, VALUES[:, :50])
    assert demultiple("convert", "-", "a.sgy.gz", "-o", "a.sgy.gz", stdin=second).returncode == 2
    assert (tmp_path / "a.sgy.gz").read_bytes() == packed


@pytest.mark.parametrize("length", [50, 340])  # a trailer block is exactly two traces of 340 samples
@pytest.mark.parametrize("trailer", [TRAILER, TRAILER.decode().encode("cp037"), b"\x1a", bytes(200)], ids=range(4))
@pytest.mark.parametrize("label", [b"", LABEL, LABEL.decode().encode("cp037")], ids=range(3))
def test_tape_labels_and_uncounted_trailers(opened, caplog, length, trailer, label):
    raw = build(VALUES[:, :length], code=1, channel=EVERY, binary={3501: ("B", 2), 3529: ("i", -1)})
    file = opened(label + raw + trailer)
    assert holds_all(file, length) and file.text_headers() == [segy_bytes.BLANK] and "trailer" in caplog.text


def test_labels_and_trailers_between_joined_files(opened):
    assert holds_all(opened(b"".join(LABEL + part + TRAILER for part in halves())))


def test_a_binary_trailer_after_a_stated_number_of_traces(opened):
    raw = build(VALUES[:, :50], channel=EVERY, binary={3501: ("B", 2), 3513: ("Q", 12), 3529: ("i", -1)})
    assert holds_all(opened(raw + np.random.default_rng(1).bytes(3200)))


def test_a_trace_of_nothing_but_zero_bytes_is_no_trailer(opened):
    assert opened(build(VALUES[:, :50]) + bytes(440)).shape == (13, 50)


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (bytes.fromhex("01238058"), "SEG-D"),
        (b"   1SD2.1RECORD", "SEG-D"),
        (b"\x55\x3a\1\0", "SEG-2"),
        (b"PK\3\4", "archive"),
    ],
)
@pytest.mark.parametrize("code", [0, 1])  # what happens to be where SEG-Y has its format code
def test_other_formats_are_named(opened, start, name, code):
    raw = bytearray(start + np.random.default_rng(2).bytes(400_000))
    raw[3224:3226] = code.to_bytes(2)
    with pytest.raises(DemultipleError, match=name):
        opened(bytes(raw))
