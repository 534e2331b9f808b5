"""Positions, depths and statics merged from files of their own."""

import numpy as np
import pytest
import segy_bytes
from navigation_text import (
    CHANNEL,
    RECEIVER,
    SHOT,
    SOURCE,
    STATION,
    WATER,
    p190,
    raw,
    sps,
    station_static,
    station_x,
    table,
)
from rewriting import written

from demultiple_cli.errors import DemultipleError
from demultiple_cli.navigation.merge import navigation_values, with_geometry
from demultiple_cli.segy.edits import edits_for
from demultiple_cli.segy.fields import parse_override
from demultiple_cli.segy.towed import Spread

NO_SPREAD = Spread()


@pytest.fixture
def merged(opened, tmp_path):
    """The file that results from some texts."""

    def merge(*texts, data=None, line=None, spread=NO_SPREAD, header=()):
        paths = [tmp_path / f"nav{index}.txt" for index in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        file = opened(data or raw(), overrides=dict(map(parse_override, header)))
        values = navigation_values(paths, file, line)
        values = with_geometry(values, file, spread) if "source_x" in values else values
        return opened(written(file, edits=edits_for(file, values, su=False)))

    return merge


def points(file, end):
    return file.field(f"{end}_x") + 1j * file.field(f"{end}_y")


def is_placed(file):
    return np.abs(np.r_[points(file, "source") - SOURCE, points(file, "receiver") - RECEIVER]).max() < 0.01


@pytest.mark.parametrize("restart", [True, False])
@pytest.mark.parametrize(
    "fields",
    [{}, {"source_point": 0, "record": 1004 - SHOT}, {"channel": 0}, {"channel": CHANNEL % 4 + 1}],
    ids=range(4),
)
def test_p190_with_two_streamers(merged, caplog, restart, fields):
    file = merged(p190(restart=restart), data=raw(**fields))
    assert is_placed(file) and np.array_equal(file.survey.source_water, WATER) and not caplog.text
    assert np.all(file.survey.receiver_depth == 7.5)
    assert np.array_equal(np.abs(file.field("offset")), np.round(np.abs(RECEIVER - SOURCE)))


def test_p190_as_on_tape_and_in_feet(merged):
    assert is_placed(merged("".join(card.ljust(80) for card in p190().splitlines())))
    file = merged(p190(receivers=False, unit=0.3048))
    assert np.abs(points(file, "source") - SOURCE).max() < 0.25 and np.allclose(
        file.field("source_water"), WATER, atol=0.02
    )


def test_p190_of_sources_alone_with_a_nominal_streamer(merged):
    file = merged(p190(receivers=False), spread=Spread(near_offset=100, receiver_spacing=12.5))
    assert np.abs(points(file, "receiver") - (SOURCE - (100 + 12.5 * CHANNEL) * (0.6 + 0.8j))).max() < 0.01
    assert np.array_equal(file.field("offset"), -np.round(100 + 12.5 * CHANNEL))


def test_lines_that_share_shot_points_must_be_chosen_from(merged):
    both = p190("NS-6", shift=500) + p190()
    assert is_placed(merged(both, line="NS-7"))
    for line, cause in ((None, "--line"), ("NS-9", "NS-6, NS-7")):
        with pytest.raises(DemultipleError, match=cause):
            merged(both, line=line)


@pytest.mark.parametrize("revision", [0, 2])
@pytest.mark.parametrize("form", ["three files", "one file", "no headers"])
def test_sps(merged, revision, form):
    texts = sps(revision)[::-1]
    texts = {"one file": ["".join(texts)], "no headers": [text.partition("\n")[2] for text in texts]}.get(form, texts)
    file = merged(*texts)
    assert np.array_equal(points(file, "source"), station_x(204 + 2 * SHOT) + 5_000_010j)
    assert np.array_equal(points(file, "receiver"), station_x(STATION) + 5_000_020j)
    assert np.allclose(1000 * file.field("receiver_static"), station_static(STATION))
    assert np.allclose(1000 * file.field("source_static"), station_static(204 + 2 * SHOT))
    assert [file.field(name)[9] for name in ("source_depth", "receiver_elevation", "source_datum")] == [9, 312.5, 300]
    assert list(np.sign(file.field("offset")[[0, 7]])) == [-1, 1]


def test_sps_without_relations_needs_stations_in_the_headers(merged):
    data = raw(source_point=204 + 2 * SHOT, sail_line=STATION)
    with pytest.raises(DemultipleError, match="no relation"):
        merged(*sps(2)[:2], data=data)
    file = merged(*sps(2)[:2], data=data, header=["receiver_station=233"])
    assert np.array_equal(file.field("receiver_x"), station_x(STATION))


def test_a_table_by_shot_and_channel_through_the_command(demultiple, tmp_path, opened):
    (tmp_path / "nav.csv").write_text(table())
    file = opened(demultiple("convert", "--navigation", "nav.csv", stdin=raw()).stdout)
    assert is_placed(file) and np.array_equal(file.survey.receiver_water, WATER)
    assert demultiple("convert", "--navigation", "nav.csv", "-o", "nav.csv", stdin=raw()).returncode == 2


def test_tables_by_station(merged):
    relations = "ffid chan station\n" + "".join(
        f"{s + 11} {c + 1} {n}\n" for s, c, n in zip(SHOT, CHANNEL, STATION, strict=True)
    )
    stations = "station x y delay (ms)\n" + "".join(f"{n} {station_x(n)} 7 {n / 10}\n" for n in range(201, 216))
    file = merged(stations, relations, data=raw(source_point=204 + 2 * SHOT))
    assert np.array_equal(file.field("receiver_x"), station_x(STATION))
    assert np.allclose(file.field("source_static"), -(204 + 2 * SHOT) / 10_000)


@pytest.mark.parametrize("revision", [0, 1])
def test_fields_that_share_a_scalar_keep_their_values(merged, revision):
    kept = {"delay": 100, "mute_end": 300, "source_depth": 6, "receiver_datum": 40, "time_scalar": 77 * (not revision)}
    rows = "shot depth static_ms\n" + "".join(f"{1004 - shot} 90.25 -12.5\n" for shot in range(4))
    file = merged(rows, data=raw(**kept, binary={3501: ("B", revision)}))
    names = ("delay", "mute_end", "source_depth", "receiver_datum", "source_water", "source_static")
    assert np.allclose([file.field(name)[0] for name in names], [0.1, 0.3, 6, 40, 90.25, -0.0125])


def test_traces_without_navigation_are_named_and_keep_their_headers(merged, caplog):
    file = merged("sp depth\n1004 90\n1003 91\n1001 93\n", data=raw(source_water=55))
    assert list(file.field("source_water")[::8]) == [90, 91, 55, 93] and "traces 17-24" in caplog.text
    assert np.array_equal(segy_bytes.read(written(file)).field("channel"), CHANNEL + 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 3\n", "no heading"),
        ("x y depth\n1 2 3\n", "no key"),
        ("shot depth\n7 90\n8 91\n", "numbers 7 to 8.*1001 to 1004 in bytes 17-20"),
        ("shot lat lon\n1004 60 2\n", "nothing to merge"),
        ("shot static\n1004 -12\n", "milliseconds"),
        ("station x y\n1 2 3\n", "receiver_station"),
        (p190().replace("450015.0", "45OO15.0"), "line 11: columns 47-55"),
        (sps(2)[2], "no S or R records"),
    ],
    ids=range(8),
)
def test_what_cannot_be_merged_is_refused_with_its_cause(merged, text, cause):
    with pytest.raises(DemultipleError, match=f"nav0.txt.*{cause}"):
        merged(text)
