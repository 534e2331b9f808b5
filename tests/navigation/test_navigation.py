"""Positions, depths and statics merged from files of their own."""

import tracemalloc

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


def some(kept, **fields):
    """Those traces of the raw file, with channels that start again on each cable."""
    whole = raw(**{"channel": CHANNEL % 4 + 1} | fields)
    return whole[:3600] + np.frombuffer(whole, np.uint8, offset=3600).reshape(32, -1)[kept].tobytes()


def streamer(number, **keywords):
    """The P1/90 with the receiver records of one streamer."""
    cards = p190(**keywords).splitlines(keepends=True)
    return "".join(card for card in cards if card[0] != "R" or card[79] == str(number))


def has_receivers(file, kept, placed=True):
    return np.abs(points(file, "receiver") - (RECEIVER * placed)[kept]).max() < 0.01


def table_by_cable():
    rows = zip(1004 - SHOT, CHANNEL // 4 + 1, CHANNEL % 4 + 1, SOURCE, RECEIVER, strict=True)
    return "sp cable chan sx sy x y\n" + "".join(
        f"{n} {k} {c} {s.real} {s.imag} {r.real} {r.imag}\n" for n, k, c, s, r in rows
    )


@pytest.mark.parametrize("text", [p190(), p190(restart=False), table(), table_by_cable()], ids=range(4))
@pytest.mark.parametrize(
    "kept", [CHANNEL != 1, CHANNEL != 3, CHANNEL != 4, np.arange(32) != 10, np.arange(1, 32)], ids=range(5)
)
def test_a_missing_trace_moves_no_other_where_channels_restart(merged, caplog, text, kept):
    assert has_receivers(merged(text, data=some(kept)), kept) and not caplog.text


def test_a_record_that_lacks_a_cable_is_not_guessed_at(merged, caplog):
    kept = (SHOT != 2) | (CHANNEL >= 4)
    assert has_receivers(merged(p190(), data=some(kept)), kept, placed=SHOT != 2)
    assert "traces 17-20" in caplog.text and "--header cable" in caplog.text


@pytest.mark.parametrize("text", [p190(), p190(restart=False), table(), table_by_cable()], ids=range(4))
@pytest.mark.parametrize("kept", [CHANNEL >= 4, np.argsort(CHANNEL % 4), np.arange(32)[::-3]], ids=range(3))
def test_cable_numbers_in_the_headers_place_any_traces_in_any_order(merged, text, kept):
    data = some(kept, sail_line=CHANNEL // 4 + 1)
    assert has_receivers(merged(text, data=data, header=["cable=233"]), kept)


def test_a_cable_is_not_given_another_cables_streamer(merged, caplog):
    file = merged(streamer(1), data=some(CHANNEL >= 4, sail_line=2), header=["cable=233"])
    assert not file.field("receiver_x").any() and caplog.records[0].doubt


def test_cable_numbers_in_extension_one(merged):
    rows = np.frombuffer(some(CHANNEL >= 4, extensions=1), np.uint8).copy()
    rows[3600:].reshape(16, -1)[:, 240 + 155] = 2
    assert has_receivers(merged(p190(), data=rows.tobytes()), CHANNEL >= 4)


def test_a_file_of_one_cable_that_could_be_either_is_a_doubt(merged, caplog):
    assert has_receivers(merged(streamer(2), data=some(CHANNEL >= 4)), CHANNEL >= 4) and not caplog.text
    merged(p190(), data=some(CHANNEL >= 4))
    assert "fit any one" in caplog.text and caplog.records[0].doubt


@pytest.mark.parametrize("restart", [True, False])
@pytest.mark.parametrize("channel", [CHANNEL + 1, CHANNEL % 4 + 1], ids=["running", "restarting"])
def test_a_p190_file_for_each_streamer(merged, restart, channel):
    second, first, data = streamer(2, restart=restart), streamer(1, restart=restart), raw(channel=channel)
    assert is_placed(merged(second, first, data=data))
    assert has_receivers(merged(second, data=data), slice(None), placed=CHANNEL >= 4)


@pytest.mark.parametrize("text", [p190(), table()], ids=["p190", "table"])
def test_cables_whose_traces_alternate_are_refused(merged, text):
    with pytest.raises(DemultipleError, match="cable"):
        merged(text, data=some(np.lexsort((CHANNEL % 4, SHOT))))


def test_traces_without_channel_numbers_are_counted_only_in_whole_records(merged, caplog):
    kept = np.arange(32) != 10
    assert has_receivers(merged(p190(), data=some(kept, channel=0)), kept, placed=SHOT != 1)
    assert "traces 9-15" in caplog.text and "bytes 13-16" in caplog.text


def test_p111_is_refused_by_name(merged):
    with pytest.raises(DemultipleError, match="P1/11"):
        merged("OGP,OGP P1,1,1.1,1,2021:03:04,05:06:07,line.p111,crew\nHC,0,1,0,Project Name,A,B\n")


def test_cards_in_ebcdic(opened, tmp_path):
    (tmp_path / "tape").write_bytes("".join(card.ljust(80) for card in p190().splitlines()).encode("cp037"))
    assert np.array_equal(navigation_values([tmp_path / "tape"], opened(raw()), None)["receiver_x"], RECEIVER.real)


def point(letter, number, x, line=1, spare="  ", code="G1"):
    return f"{letter}{line:10.2f}{number:10.2f}{spare}1{code}----{'':16}{x:9.1f}{7000:10.1f}\n"


def relation(record, source, channels, stations, step=1, tape=1, line=1):
    run = f"{channels[0]:5}{channels[1]:5}{step}{line:10.2f}{stations[0]:10.2f}{stations[1]:10.2f}1"
    return f"X{tape:6}{record:8}11{line:10.2f}{source:10.2f}1{run}\n"


def stations(first=1, **keywords):
    """Four sources from x = 500 and eight receivers from x = 1000, a metre apart."""
    sources = [point("S", first + n, 500 + n, **keywords) for n in range(4)]
    return "".join(sources + [point("R", first + n, 1000 + n, **keywords) for n in range(8)])


@pytest.mark.parametrize(
    "header", ["", "H00 SPS format version num.     SPS 2.1\n", "H00 SPS format version num.     SPS001\n"]
)
@pytest.mark.parametrize("spare", ["  ", " 0", "00"])
@pytest.mark.parametrize("first", [1, 1_234_567])
def test_sps_with_numbers_that_fill_their_columns(merged, header, spare, first):
    record, channel = 10 * first + SHOT, min(first, 50_000) + CHANNEL
    relations = [relation(record[8 * n], first + n, channel[[0, 7]], (first, first + 7), line=first) for n in range(4)]
    file = merged(
        header + stations(first, line=first, spare=spare) + "".join(relations), data=raw(record=record, channel=channel)
    )
    assert np.array_equal(file.field("source_x"), 500 + SHOT) and np.array_equal(
        file.field("receiver_x"), 1000 + CHANNEL
    )


@pytest.mark.parametrize(("header", "kind"), [("H429Multi component recording   2,Z,X;\n", 1), ("", 11 + CHANNEL % 2)])
@pytest.mark.parametrize("last", [7, 8])
def test_sps_places_each_component_of_a_station(merged, header, kind, last):
    relations = "".join(relation(11 + n, 1 + n, (1, last), (5, 2), step=2) for n in range(4))
    file = merged(header + stations() + relations, data=raw(kind=kind))
    assert np.array_equal(file.field("receiver_x"), 1004 - CHANNEL // 2)


def test_sps_channel_steps_that_interleave_two_runs(merged):
    runs = [((1, 7), (1, 4)), ((2, 8), (5, 8))]
    relations = "".join(relation(11 + n, 1 + n, *run, step=2) for n in range(4) for run in runs)
    file = merged(stations() + relations, data=raw(kind=11))
    assert np.array_equal(file.field("receiver_x"), 1000 + CHANNEL // 2 + 4 * (CHANNEL % 2))


def test_sps_markers_and_killed_points_are_not_stations(merged):
    texts = sps(0)
    texts[1] += f"R{'BASE':16}{'TP':8}1PM{'':18}{1:9.1f}{2:10.1f}\nR{'L20':16}{203:8}1PM{'':18}{1:9.1f}{2:10.1f}\n"
    texts[1] += f"R{'L20':16}{300:8}1KL\n"
    assert np.array_equal(merged(*texts).field("receiver_x"), station_x(STATION))


def test_sps_records_that_start_again_on_each_tape(merged):
    relations = "".join(relation(1 + n % 2, 1 + n, (1, 8), (1, 8) if n < 2 else (8, 1), tape=n // 2) for n in range(4))
    file = merged(stations() + relations, data=raw(record=1 + SHOT % 2, source_point=1 + SHOT))
    assert np.array_equal(file.field("source_x"), 500 + SHOT)
    assert np.array_equal(file.field("receiver_x"), np.where(SHOT < 2, 1000 + CHANNEL, 1007 - CHANNEL))
    with pytest.raises(DemultipleError, match=r"record 1 at several shot points.*source_point=BYTE"):
        merged(stations() + relations, data=raw(record=1 + SHOT % 2, source_point=0))


def test_sps_line_chooses_points_without_relations(merged):
    both = stations(line=1).replace("  50", "  90").replace(" 100", " 200") + stations(line=2)
    keywords = {"data": raw(source_point=1 + SHOT, sail_line=1 + CHANNEL), "header": ["receiver_station=233"]}
    file = merged(both, line="2", **keywords)
    assert np.array_equal(file.field("source_x"), 500 + SHOT) and np.array_equal(
        file.field("receiver_x"), 1000 + CHANNEL
    )
    with pytest.raises(DemultipleError, match="--line"):
        merged(both, **keywords)


def test_sps_of_a_whole_survey_takes_memory_in_proportion_to_its_text(merged):
    text = stations() + "".join(relation(11 + n, 1 + n % 4, (1, 5000), (1, 5000)) for n in range(2000))
    tracemalloc.start()
    file = merged(text)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(file.field("receiver_x"), 1000 + CHANNEL) and peak < 20 * len(text) + (4 << 20)
