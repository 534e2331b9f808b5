import tomllib
import tracemalloc

import numpy as np
import pytest

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.errors import DemultipleError
from demultiple_cli.survey.tables import TextTable, require_seconds
from demultiple_cli.survey.text import GROWTH
from demultiple_cli.survey.toml import read_toml

TABLE = [[0.0, 1500.0], [-0.5, 1710.25], [1.25, 2100.0]]
PLAIN = "0 1500\n-0.5 1710.25\n1.25 2100\n"


def read_table(path, columns, what):
    return TextTable.read(path, what).without_heading(columns)


@pytest.fixture
def read(tmp_path):
    def read_contents(contents, columns=(2, 3)):
        (tmp_path / "typed.txt").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return read_table(tmp_path / "typed.txt", columns, "velocities").tolist()

    return read_contents


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, end):
    for text in (PLAIN, "Vitesses mesurées\n" + PLAIN):
        assert read(text.replace("\n", end).encode(encoding)) == TABLE


@pytest.mark.parametrize(
    "text",
    [
        "0\t1500\n-0.5\t1710.25\n1.25\t2100",
        "0,1500\n-0.5,1710.25\n1.25,2100",
        "0, 1500,\n-0.5, 1710.25,\n,,\n1.25, 2100,",
        "0;1500\n-0.5;1710.25\n;\n1.25;2100",
        "sep=;\nZeit;v\n0;1500\n-0,5;1710,25\n1,250;2100",
        "0\t1500\n-0,5\t1710,25\n1,25\t2100",
        "0 1500\n-,5 1710,25\n1,25 2100",
        '"time","v"\n"0","1500"\n"-0,5","1710,25"\n"1,25","2100"',
        ",t,v\n,0,1500\n,-0.5,1710.25\n,1.25,2100",
        "2D line 7, shot in 1998\nLine 12\n\nt0 (s)   v (m/s)\n------   ---\n" + PLAIN + "\n\n",
        "# picks; first pass, 3 of them\n0 1500 # water, 4 degrees\n% old\n-0.5 1710.25 ! doubtful\n1.25 2100 // last",
        "0 1.5e3\n\u22120.5\u00a01710.25\n+1.25 2.1D+3",
        "0;1\u00a0500\n-0,5;1\u00a0710,25\n1,25;2\u00a0100",
        "t,v,remark\n0,1500,water\n-0.5,1710.25,\n1.25,2100,checked twice",
    ],
    ids=range(14),
)
def test_ways_of_typing_one_table(read, text):
    assert read(text) == TABLE


def test_one_column_with_decimal_commas(read):
    assert read("0,0\n0,025\n-1,5\n", (1, 2)) == [[0.0], [0.025], [-1.5]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no numbers"),
        ("time velocity\n", "no numbers"),
        ("0 1500\n0.5 17oo\n", "line 2: '17oo' is not a number"),
        ("O.1 1500\n0.5 1700\n", "line 1: 'O.1'"),
        ("0.1 15oo\n0.5 1700\n", "line 1: '15oo'"),
        ("n/a 1500\n0.5 1700\n", "line 1"),
        ("t,v\nabout 0.1,1500\n0.5,1700\n", "line 2"),
        ("0,1500\n#DIV/0!,1600\n0.5,1700\n", "line 2"),
        ("nan 1500\n0.5 1700\n", "line 1"),
        ("0 1500\n1 1e999\n", "line 2"),
        ("0 1500\n0.5\n", "line 2: found 1"),
        ("0;1500\n;1700\n", "line 2: a value is missing"),
        ("0;1,500\n1;1,700\n", "decimals or thousands"),
        ("0.5\t1,500\n", "decimals or thousands"),
        ("0,5;1.500\n", "point among decimal commas"),
        ("0.5\t1 500\n", "one number or two"),
        ("time (ms), velocity\n500, 1500\n", "line 1: .*milliseconds"),
        ("# x depth_ft\n500 1500\n", "feet"),
        ("PK\3\4\0\0\1\1" * 9, "not a text file"),
    ],
    ids=range(19),
)
def test_nothing_is_dropped_or_guessed(read, text, cause):
    with pytest.raises(DemultipleError, match=rf"typed.txt \(velocities\).*{cause}"):
        read(text)


def test_a_comma_that_reads_both_ways_is_refused(read):
    with pytest.raises(DemultipleError, match="decimal mark or separate two columns"):
        read("1,5\n2,25\n", (1, 2))


def test_milliseconds_are_named():
    require_seconds(np.array([0, 6.0]), 30, "v.txt")
    with pytest.raises(DemultipleError, match=r"6000 .*milliseconds"):
        require_seconds(np.array([0, 6000]), 30, "v.txt")


REMARKS = [
    "start of the first line",
    "ok; checked twice",
    "good, but noisy | redo",
    "a bit deep",
    "see line 7",
    "(guess)",
]


@pytest.mark.parametrize("separator", [" ", "\t", ",", ", ", ";", "|"])
@pytest.mark.parametrize("remark", [*REMARKS, '"soft, ""muddy""; bottom"'])
@pytest.mark.parametrize("rows", [(0,), (1,), (0, 1, 2)], ids=["first", "second", "all"])
def test_remarks_lose_no_row(read, separator, remark, rows):
    lines = [line.split() + [remark] * (number in rows) for number, line in enumerate(PLAIN.splitlines())]
    text = "\n".join(map(separator.join, lines))
    if (remark, len(rows), separator) == ("see line 7", 3, " "):
        with pytest.raises(DemultipleError, match="words between its numbers"):
            read(text)
    else:
        assert read(text) == read("2024 03 picks by the night shift\nt v\n" + text) == TABLE


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1500,north,7\n1,1600,south,8", "line 1: it has words between"),
        ("0 15oo start of the first line\n1 1600", "line 1: '15oo'"),
        ("t,v,note\n0,unknown,start of the line\n1,1600,ok", "line 2"),
        ("O.1 1500 start of the line\n1 1600", "line 1: 'O.1'"),
        ("0 1500 ft deep\n1 1600", "line 1: 'ft'"),
        ("0.5 start of the wavelet\n0.7\n0.2", "line 1: it could be a title or a row"),
        ("0 1500\n" + "1 " * 9000, "line 2: it is too long"),
    ],
    ids=range(7),
)
def test_a_remark_hides_no_fault(read, text, cause):
    with pytest.raises(DemultipleError, match=cause):
        read(text)


@pytest.mark.parametrize("row", ["{0}.5 {0} 100.25\n", "{0},5;{0};100,25;soft mud\n"], ids=["plain", "typed"])
def test_a_table_is_read_within_its_allowance_of_memory(tmp_path, row):
    (tmp_path / "grid").write_text("".join(map(row.format, range(20_000))))
    tracemalloc.start()
    table = read_table(tmp_path / "grid", (3,), "grid")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(table, np.arange(20_000)[:, None] * [1, 1, 0] + [0.5, 0, 100.25])
    assert peak < GROWTH * (tmp_path / "grid").stat().st_size


@pytest.mark.parametrize(("size", "cause"), [(257 << 20, "over the limit of 256 MiB"), (60 << 20, "raise --memory")])
def test_a_table_that_is_too_large_is_refused_unread(tmp_path, size, cause):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(size)
    with Runner(memory=400 << 20).threads():
        tracemalloc.start()
        with pytest.raises(DemultipleError, match=cause):
            read_table(tmp_path / "large", (2,), "grid")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 1 << 20


@pytest.mark.parametrize("part", ["a.", '"#=". ', "'.'.", r'"\"".'])
def test_a_config_with_a_deep_key_is_refused_unparsed(tmp_path, part):
    harmless = "# " + "a." * 50 + "\nnavigation = [" + '"./a.b.sps", ' * 500 + "]\n"
    (tmp_path / "deep.toml").write_text(harmless)
    assert read_toml(tmp_path / "deep.toml", "config", "") == tomllib.loads(harmless)
    (tmp_path / "deep.toml").write_text(harmless + part * 9000 + "b = 1")
    with pytest.raises(DemultipleError, match="line 3: its key has too many dots"):
        read_toml(tmp_path / "deep.toml", "config", "")
