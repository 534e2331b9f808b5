"""Tables obey their headings."""

import numpy as np
import pytest
from segy_bytes import build

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.earth.statics import Statics
from demultiple_cli.earth.velocity import Velocity, velocity_table
from demultiple_cli.errors import DemultipleError
from demultiple_cli.navigation.profiles import depth_columns, static_rows, water_depth_rows

SHOT, CHANNEL = np.divmod(np.arange(80), 4)


@pytest.fixture
def typed(tmp_path):
    def save(text):
        (tmp_path / "typed.txt").write_text(text)
        return tmp_path / "typed.txt"

    return save


@pytest.fixture
def line(opened):
    """20 shots 50 m apart from (1000, 7000), with records from 101 and shot points from 2001."""

    def shot_toward(heading=1, **fields):
        source = 1000 + 7000j + 50 * SHOT * heading
        receiver = source - (100 + 50 * CHANNEL) * heading
        ends = {
            "source_x": source.real,
            "source_y": source.imag,
            "receiver_x": receiver.real,
            "receiver_y": receiver.imag,
        }
        return opened(build(np.ones((80, 250)), **{"record": 101 + SHOT, "source_point": 2001 + SHOT} | ends | fields))

    return shot_toward


@pytest.mark.parametrize(
    "text",
    [
        "1000 75\n2000 150",
        "Line 7\n\n# picked by ear\n1000 75\n2000 150",
        "Water depths\n\n1000 75\n2000 150",
        "depth x\n75 1000\n150 2000",
        "# Easting (km), Water depth [ft]\n1, 246.063\n2, 492.126",
        "x;depth_fathoms;remark\n1000;41,0105;soft\n2000;82,021;hard",
        "x  two way time in ms\n1000 100\n2000 200",
        "x twt\n1000 0.1\n2000 0.2",
        "x twt\n1000 100\n2000 200",
        "x depth (ms)\n1000 100\n2000 200",
        "x\towt\nm\tms\n1000\t50\n2000\t100",
        "x,depth (m)\nkm,m\n1,75\n2,150",
        "x elevation\n1000 -75\n2000 -150",
        "shot point water depth\n2001 75\n2021 150",
        "SP,WD\n101,75\n121,150",
        "FFID depth\n101 75\n121 150",
        "shot x depth\n1 1000 75\n2 2000 150",
        "x,depth,remark\n1000,75,2nd pass; see line 7\n2000,150,n/a",
        "x depth comment\n1000 75 3 picks of the night shift\n2000 150 ?",
        "x;depth;note\n1000;75,0;12.5 m from the buoy, or so\n2000;150;7",
        'remark,x,depth\n"#1: soft, muddy",1000,75\n# by ear\n,2000,150',
        "x;note;depth\n1000;7 picks;75,0\n\n2000;;150",
        'x,depth,remark\n1000,75,"as before:\n1500,99 was wrong"\n2000,150,',
    ],
    ids=range(23),
)
def test_ways_of_heading_one_table_of_depths(typed, line, text):
    assert np.allclose(water_depth_rows(depth_columns(typed(text)), line(), 1500), [[1000, 75], [2000, 150]], rtol=1e-5)


@pytest.mark.parametrize(
    "text", ["northing easting depth\n7000 1000 75\n6000 1000 150", "shotpoint x depth\n2001 1000 75\n2021 1000 150"]
)
def test_a_line_that_runs_south(typed, line, text):
    assert np.allclose(
        water_depth_rows(depth_columns(typed(text)), line(-1j), 1500), [[1000, 7000, 75], [1000, 6000, 150]]
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x wobble\n1000 75", "'wobble' is not understood"),
        ("alpha beta\n1000 75", "'alpha' is not understood"),
        ("# x, depth (cubits)\n1000, 75", "cubits"),
        ("shot point sea floor level\n2001 75", "not understood"),
        ("x y depth\n1000 75", "does not fit"),
        ("x wobble\n# first pass\n1000 75", "wobble"),
        ('x,depth\n"1,000",75', "decimals or thousands"),
        ("x x depth\n1 2 3", "second time"),
        ("x y\n1000 75", "lacks a column"),
        ("lat lon depth\n60 2 75", "where its rows are"),
        ("Depths in feet\nx depth\n1000 75", "feet"),
        ("shotpoint depth\n5 75\n6 80", "numbers 5 to 6"),
        ("x,note,depth\n1000,soft,75\n2000,picks 3,4,150", "line 3: it has more cells"),
        ("x,depth,note\n1000,75,5,soft", "line 2: found 3 numbers"),
    ],
    ids=range(14),
)
def test_a_heading_that_is_not_understood_is_refused(typed, line, text, cause):
    with pytest.raises(DemultipleError, match=f"typed.txt.*{cause}"):
        water_depth_rows(depth_columns(typed(text)), line(), 1500)


@pytest.mark.parametrize("step", [2, 40], ids=["dense", "regional"])
def test_a_grid_too_large_for_the_memory_is_thinned_around_the_survey(typed, line, caplog, step):
    x, y = (axis.ravel() for axis in np.meshgrid(700 + step * np.arange(700), 7000 + step * np.arange(-50, 50)))
    table = depth_columns(typed("".join(f"{a} {b} {a - b + 7000}\n" for a, b in zip(x, y, strict=True))))
    assert len(water_depth_rows(table, line(), 1500)) == 70_000 and not caplog.text
    with Runner(memory=10 << 20).threads():
        rows = water_depth_rows(table, line(), 1500)
    assert np.array_equal(rows[:, 2], rows[:, 0] - rows[:, 1] + 7000) and len(rows) <= 50_000
    assert "has 70000 rows" in caplog.text and "covers only" not in caplog.text
    to_the_rows = np.abs((np.arange(750, 1950) + 7000j)[::7, None] - rows[:, :2] @ [1, 1j])
    assert to_the_rows.min(1).max() <= 2 * step


def test_a_key_that_repeats_along_the_line_is_refused(typed, line):
    with pytest.raises(DemultipleError, match="several places"):
        water_depth_rows(depth_columns(typed("ffid depth\n1 75\n9 80")), line(record=SHOT % 10 + 1), 1500)


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        ("1000 75\n1200 80", True),
        ("1000 7000 75\n1100 7000 80\n1200 7000 80", True),
        ("1000 75", False),
        ("1030 75\n1900 80", False),
        ("0 0 75\n0 9000 75\n9000 0 80\n9000 9000 80", False),
    ],
)
def test_a_table_that_covers_little_is_warned_of(typed, line, caplog, text, warned):
    water_depth_rows(depth_columns(typed(text)), line(), 1500)
    assert ("covers only" in caplog.text) == warned


@pytest.mark.parametrize(
    ("text", "sign"),
    [
        ("1000 -0.01\n2000 -0.02", "correction"),
        ("station static (ms)\n2001 10\n2021 20", "delay"),
        ("x delay_ms\n1000 10\n2000 20", "correction"),
        ("correction x\n-0.01 1000\n-0.02 2000", "delay"),
    ],
)
def test_statics_become_delays_in_seconds(typed, line, text, sign):
    assert np.allclose(static_rows(typed(text), line(), sign), [[1000, 0.01], [2000, 0.02]])


def test_zero_statics_from_a_table_count_as_given(typed, line):
    statics = Statics.from_table(static_rows(typed("1000 0\n2000 0"), line(), "delay"), "t", line().survey, False)
    assert statics.given and not statics.source.any()


@pytest.mark.parametrize(
    "text",
    ["0 1524\n0.5 3048", "Vrms (ft/s), TWT (ms)\n5000, 0\n10000, 500", "cdp t0 v[km/s]\n7 0 1.524\n7 0.5 3.048"],
)
def test_velocities(typed, text):
    velocity = Velocity.from_rows(velocity_table(typed(text))[1], "")
    assert np.allclose(velocity(np.array([0, 0.25, 0.5])), [1524, 2286, 3048])


def test_velocities_of_another_kind_are_refused(typed):
    with pytest.raises(DemultipleError, match="vint"):
        velocity_table(typed("time vint\n0 1500"))
