"""From trace headers to a survey in metres and seconds."""

import re

import numpy as np
import pytest
from segy_bytes import build

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.errors import DemultipleError, ParameterError
from demultiple_cli.segy.fields import parse_override
from demultiple_cli.segy.file import open_segy
from demultiple_cli.segy.headers import apply_scalar, encode_fields

SHOT, OFFSET = np.repeat(np.arange(10), 6), np.tile(100 + 50 * np.arange(6), 10)
SOURCE = 450_000 + 25 * SHOT
LINE = {"source_x": SOURCE, "receiver_x": SOURCE - OFFSET, "source_y": 6_700_000, "receiver_y": 6_700_000}


@pytest.fixture
def opened(tmp_path):
    def open_with(name="data.sgy", samples=None, header=(), interval=0.004, **fields):
        (tmp_path / name).write_bytes(build(np.ones((60, 8)) if samples is None else samples, interval, **fields))
        return open_segy(tmp_path / name, overrides=dict(map(parse_override, header)))

    return open_with


def changed(values, trace, value):
    values = np.broadcast_to(values, 60).copy()
    values[trace] = value
    return values


def test_scalars_may_be_zero_and_differ_between_traces(opened):
    scalar = np.tile([0, 1, -10, -100, 5], 12)
    factor = np.tile([1, 1, 10, 100, 0.2], 12)
    fields = {name: value * factor for name, value in (LINE | {"source_water": 80}).items()}
    survey = opened(coordinate_scalar=scalar, depth_scalar=scalar, **fields).survey
    assert np.array_equal(survey.offset, OFFSET) and np.array_equal(survey.shot, SHOT)
    assert np.all(survey.source_water == 80)


def test_feet_become_metres_but_times_stay(opened):
    survey = opened(**LINE, offset=OFFSET, receiver_water=1000, delay=40, binary={3255: ("H", 2)}).survey
    assert np.allclose(survey.offset, 0.3048 * OFFSET) and np.allclose(survey.receiver_water, 304.8)
    assert np.allclose(survey.delay, 0.04)


def test_depths_are_positive_whichever_field_holds_them(opened):
    marine = opened(source_elevation=-6, receiver_elevation=-10, source_water=-90).survey
    assert (marine.source_depth[0], marine.receiver_depth[0], marine.source_water[0]) == (6, 10, 90)
    land = opened(source_elevation=800, receiver_elevation=810, source_depth=12).survey
    assert (land.source_depth[0], land.receiver_depth[0]) == (12, 0)


@pytest.mark.parametrize(
    ("scalar", "revision", "seconds"),
    [
        (0, 1, -0.125),
        (-10, 1, -0.0125),
        (10, 1, -1.25),
        (10, 0, -0.125),
        (-10, 0, -0.125),
        (20, 1, -0.125),
        (np.arange(60) * 5 - 10, 1, -0.125),
        (changed(-10, 3, 7777), 1, -0.0125),
    ],
)
def test_statics_are_seconds_despite_junk_in_their_scalar(opened, scalar, revision, seconds):
    file = opened(source_static=-125, time_scalar=scalar, binary={3501: ("B", revision)})
    assert np.allclose(file.field("source_static"), seconds)


def test_dead_auxiliary_and_silent_traces_are_not_live(opened):
    samples = np.ones((60, 8)) * changed(1, 7, 0)[:, None]
    live = opened(samples=samples, kind=np.r_[0, 1, 2, 3, 9, 11, 14, np.ones(53)]).survey.live
    assert list(np.flatnonzero(~live)) == [2, 3, 4, 7]


def test_fields_can_be_moved_and_ignored(opened):
    file = opened(header=["source_x=181", "kind=0", "sail_line=235:int16"], cdp_x=SOURCE, kind=2, sail_line=SHOT)
    assert np.array_equal(file.field("source_x"), SOURCE) and file.live.all()
    assert np.array_equal(file.field("sail_line"), SHOT) and np.array_equal(file.field(233), SHOT)
    assert not opened(sail_line=SHOT).field("sail_line").any()
    for wrong in ("sourcex=1", "source_x", "source_x=238", "source_x=-4", "source_x=9:text"):
        with pytest.raises(ValueError):
            parse_override(wrong)


def test_shots_are_found_in_any_trace_order(opened):
    order = np.random.default_rng(0).permutation(60)
    fields = {name: np.broadcast_to(value, 60)[order] for name, value in LINE.items()}
    shot = opened(**fields, record=np.arange(60)).survey.shot  # a record number for each trace is junk
    assert shot.max() == 9 and len(set(zip(shot, SHOT[order], strict=True))) == 10


def test_repeated_firings_at_one_place_are_separate_shots(opened):
    assert np.array_equal(opened(source_x=500, receiver_x=500 + OFFSET, record=SHOT + 7).survey.shot, SHOT)


@pytest.mark.parametrize("units", [2, 3, 4])
@pytest.mark.parametrize("offset", [0, -OFFSET])
def test_metres_that_are_called_angles_stay_metres(opened, units, offset):
    survey = opened(
        source_x=350 + 25 * SHOT, receiver_x=350 + 25 * SHOT - OFFSET, coordinate_units=units, offset=offset
    )
    assert np.array_equal(survey.survey.offset, OFFSET)
    assert np.array_equal(opened(**LINE, coordinate_units=units, offset=offset).survey.offset, OFFSET)


@pytest.mark.parametrize("offset", [0, OFFSET])
@pytest.mark.parametrize("longitude", [2.0, 179.999])
def test_real_angles_are_projected(opened, offset, longitude):
    """At 60 degrees north, a degree of longitude is 55,800 m and one of latitude 111,412 m."""
    fields = {}
    for end, along in (("source", 25.0 * SHOT), ("receiver", 25.0 * SHOT - OFFSET)):
        fields[f"{end}_x"] = ((longitude + 0.6 * along / 55_800 + 180) % 360 - 180) * 3_600_000
        fields[f"{end}_y"] = (60 + 0.8 * along / 111_412) * 3_600_000
    survey = opened(**fields, coordinate_scalar=-1000, coordinate_units=2, offset=offset).survey
    assert np.allclose(survey.source - survey.receiver, OFFSET[:, None] * [0.6, 0.8], atol=0.1)


@pytest.mark.parametrize("numbers", [{"record": SHOT + 3}, {"cdp": SHOT}, {}])
def test_offsets_alone_give_separate_gathers(opened, numbers):
    file = opened(offset=-OFFSET, **numbers)
    file.require_geometry()
    assert np.array_equal(file.survey.offset, OFFSET) and np.array_equal(file.survey.shot, SHOT)


@pytest.mark.parametrize("where", ["source", "receiver", "cdp"])
def test_a_stacked_section_needs_only_one_coordinate(opened, where):
    survey = opened(**{f"{where}_x": 9000 + 3 * np.arange(60), f"{where}_y": 4 * np.arange(60)}, record=SHOT).survey
    assert not survey.offset.any() and np.allclose(np.diff(survey.midpoint, axis=0), [3, 4])
    assert np.array_equal(survey.shot, np.arange(60))


@pytest.mark.parametrize("known", [{"source_x": SOURCE}, {"cdp_x": SOURCE - OFFSET / 2}])
def test_a_missing_end_comes_from_the_signed_offset(opened, known):
    survey = opened(**known, offset=-OFFSET).survey
    assert np.allclose(survey.receiver[:, 0], SOURCE - OFFSET) and np.array_equal(survey.shot, SHOT)


@pytest.mark.parametrize("evidence", [{"offset": 10 * np.arange(60)}, {"kind": 11}])
def test_a_receiver_may_really_be_at_the_origin(opened, evidence):
    assert not opened(source_x=10 * np.arange(60), **evidence).survey.receiver.any()


def test_coordinates_that_contradict_the_offsets_are_warned_of(opened, caplog):
    opened(**LINE, offset=OFFSET / 10).require_geometry()
    assert "10 times the offsets" in caplog.text


def test_no_geometry_points_to_convert(opened):
    with pytest.raises(DemultipleError, match=r"no geometry.*demultiple convert"):
        opened().require_geometry()


@pytest.mark.parametrize(
    "wild",
    [
        {"receiver_x": changed(SOURCE - OFFSET, 18, 2_000_000_000)},
        {"source_y": changed(6_700_000, 18, 0)},
        {"coordinate_scalar": changed(1, 18, -100)},
        {name: changed(6_700_000, slice(18, 24), 6_730_000) for name in ("source_y", "receiver_y")},
    ],
)
def test_a_wild_coordinate_is_named_and_left_out_unless_it_is_dead(opened, caplog, wild):
    opened(**LINE | wild, kind=changed(1, slice(18, 24), 2)).require_geometry()
    assert not caplog.text
    survey = opened(**LINE | wild).survey
    assert re.search(r"stray .* traces? 19\b", caplog.text)
    assert not survey.live[18] and survey.live[:18].all() and survey.live[24:].all() and survey.offset.max() == 350


def test_offsets_that_are_wild_throughout_are_refused(opened):
    with pytest.raises(DemultipleError, match="trace 1 has a wild coordinate"):
        opened(**LINE | {"source_y": 1}).require_geometry()


@pytest.mark.parametrize(
    ("difference", "cause"),
    [
        ({"samples": np.ones((60, 9))}, "60 traces of 9 samples"),
        ({"interval": 0.002}, "2 ms"),
        ({"receiver_x": (SOURCE - OFFSET)[::-1]}, "trace 1 has receiver_x"),
        ({"delay": changed(0, 4, 100)}, "trace 5 has delay"),
    ],
)
def test_a_model_of_other_traces_is_refused(opened, difference, cause):
    data = opened(**LINE)
    data.require_same_traces(opened("bare.sgy"))
    with pytest.raises(DemultipleError, match=rf"model.sgy does not belong to .*data.sgy: .*{cause}"):
        data.require_same_traces(opened("model.sgy", **LINE | difference))


def test_too_many_traces_for_the_memory_are_refused_before_the_scan(opened):
    with pytest.raises(ParameterError, match="--memory"):
        open_segy(opened().reader.file.path, Runner(memory=1000))


def test_new_headers_keep_their_precision_or_are_refused():
    values = {"source_x": np.array([6_700_000.25]), "source_static": np.array([-0.0123]), "delay": np.array([0.1])}
    stored = {field.byte: value for field, value in encode_fields(values)}
    assert apply_scalar(stored[73], stored[71]) == 6_700_000.25 and apply_scalar(stored[99], stored[215]) == -12.3
    with pytest.raises(ParameterError, match="too large"):
        encode_fields({"source_x": np.array([3e9])})
