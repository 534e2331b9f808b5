"""What a sample is worth and when it was taken, in headers that mislead."""

import struct

import numpy as np
import pytest
import segy_bytes
import segyio
from rewriting import written
from segy_bytes import build, traces

from demultiple_cli.errors import DemultipleError
from demultiple_cli.segy.fields import parse_override

NOISE = np.random.default_rng(0).standard_normal((24, 200)).astype(np.float32)
WAVES = np.cumsum(np.cumsum(NOISE, axis=1), axis=1) / 99
EVERY = np.arange(24)
WEIGHT = 10 + 3 * (EVERY % 3)
REVISION_0 = {3501: ("B", 0)}


@pytest.mark.parametrize("code", [2, 5])
def test_trace_weights_are_applied_on_reading_and_undone_on_writing(opened, caplog, code):
    stored = np.round(NOISE * 2.0 ** WEIGHT[:, None])
    file = opened(build(stored, code=code, weight=WEIGHT))
    assert np.allclose(file.read(EVERY), NOISE, atol=2**-10) and not caplog.text
    assert written(file)[3600:] == traces(stored, weight=WEIGHT)
    assert written(file, to="su-xdr") == traces(file.read(EVERY))


def test_weights_that_are_junk_or_already_applied_are_named(opened, caplog):
    assert np.array_equal(opened(build(NOISE, weight=1000 * EVERY)).read(EVERY), NOISE) and "junk" in caplog.text
    opened(build(NOISE, weight=WEIGHT))
    assert "--header weight=0" in caplog.text
    assert np.array_equal(opened(written(opened(traces(NOISE, weight=WEIGHT)))).read(EVERY), NOISE)


@pytest.mark.parametrize("values", [NOISE, WAVES, 1e-6 * WAVES, np.round(1000 * WAVES)], ids=range(4))
@pytest.mark.parametrize(("real", "label"), [(5, 1), (1, 5), (1, 1), (5, 5)])
def test_floats_are_read_as_what_they_are(opened, caplog, values, real, label):
    file = opened(build(values, code=real, binary={3225: ("H", label)}))
    assert np.allclose(file.read(EVERY), values, rtol=1e-5, atol=0)
    assert ("--sample-format" in caplog.text) == (real != label)


@pytest.mark.parametrize("values", [NOISE, WAVES], ids=range(2))
def test_unnormalised_ibm_floats_are_not_taken_for_ieee(opened, caplog, values):
    """As from a recorder that stores integers under one exponent for each trace."""
    exponent = (66 + EVERY % 3)[:, None]
    fraction = np.round(np.abs(values) * 2**24 / 16.0 ** (exponent - 64)).astype(np.int64)
    words = (values < 0) * 2**31 + exponent * 2**24 + fraction
    assert np.allclose(opened(build(words, code=10, binary={3225: ("H", 1)})).read(EVERY), values, atol=0.01)
    assert not caplog.text


def test_flags_overrule_what_the_samples_show(opened, caplog):
    raw = build(WAVES[:1], binary={3225: ("H", 1)})
    assert opened(raw).structure.format == 1 and "look like IEEE" in caplog.text
    assert np.array_equal(opened(raw, sample_format="ieee").read(EVERY[:1]), WAVES[:1])
    assert opened(build(WAVES, binary={3225: ("H", 1)}), sample_format="ibm").structure.format == 1
    swapped = build(np.full((24, 9), 256), code=3)
    assert np.all(opened(swapped, sample_order="little").read(EVERY) == 1)


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("values", [WAVES, np.round(99 * NOISE)], ids=range(2))
def test_seismic_unix_whose_samples_have_the_other_byte_order(opened, caplog, order, values):
    rows = np.frombuffer(traces(values, order=order), np.uint8).reshape(24, -1).copy()
    rows[:, 240:].view("u4").byteswap(inplace=True)
    assert np.array_equal(opened(rows.tobytes()).read(EVERY), values) and "--sample-order" in caplog.text


def test_an_interval_that_changes_is_refused_unless_it_is_given(opened):
    intervals = np.where(EVERY < 13, 4000, 2000)
    with pytest.raises(DemultipleError, match="interval changes from 4 ms to 2 ms at trace 14"):
        opened(build(NOISE, microseconds=intervals))
    assert opened(build(NOISE, microseconds=intervals), interval=0.004).interval == 0.004
    assert opened(build(NOISE, microseconds=intervals, kind=np.where(EVERY < 13, 1, 9))).interval == 0.004


@pytest.mark.parametrize(
    ("fields", "seconds", "warned"),
    [
        ({"delay": 505, "time_scalar": -10}, 0.0505, False),
        ({"lag_b": 30}, -0.03, True),
        ({"lag_a": -50, "lag_b": 8}, 0.042, True),
        ({"lag_a": -4, "delay": 4}, 0.004, False),
        ({"lag_a": 20, "delay": 100}, 0.1, True),
        ({"lag_b": -22950}, 0, True),
    ],
)
def test_the_first_sample_is_timed_by_the_delay_or_else_the_lags(opened, caplog, fields, seconds, warned):
    assert np.allclose(opened(build(NOISE, **fields)).survey.delay, seconds, rtol=1e-6, atol=0)
    assert ("lag times" in caplog.text) == warned


def test_revision_0_is_not_believed_beyond_byte_180_and_stays_revision_0(opened, caplog):
    raw = build(NOISE, binary=REVISION_0, delay=60, time_scalar=10, cdp_x=EVERY + 1)
    for file in (opened(raw), opened(written(opened(raw)))):
        assert np.allclose(file.survey.delay, 0.06) and "--header time_scalar=215" in caplog.text
        with pytest.raises(DemultipleError, match="--header cdp_x=181"):
            file.require_geometry()
    assert written(opened(raw))[3600:] == raw[3600:]
    assert opened(raw, overrides=dict([parse_override("cdp_x=181")])).survey.midpoint[5, 0] == 6


def test_seismic_unix_fields_do_not_become_a_time_scalar(opened, tmp_path):
    (tmp_path / "out").write_bytes(written(opened(traces(NOISE, delay=4, time_scalar=10_000, cdp_x=99))))
    with segyio.open(tmp_path / "out", ignore_geometry=True) as result:
        assert result.samples[0] == 4 and result.header[0][181] == 0


def test_seismic_unix_gets_plain_milliseconds_and_no_coordinates_for_its_axes(opened, caplog):
    file = opened(build(NOISE, delay=600, source_static=-126, mute_end=1000, time_scalar=-10, cdp_x=5_000_000))
    assert written(file, to="su-xdr") == traces(NOISE, delay=60, source_static=-13, mute_end=100)
    assert "rounded to whole milliseconds" in caplog.text and "181-232" in caplog.text


@pytest.mark.parametrize("order", "><")
def test_positions_in_extension_1_are_used_and_survive_writing(opened, order):
    raw = build(NOISE, order=order, extensions=1, source_x=500_000, source_water=7, coordinate_scalar=1)
    rows = np.frombuffer(raw, np.uint8, offset=3600).reshape(24, -1).copy()
    for byte, value in {97: 500_000.25, 105: 6e6, 113: 499_900 - 12.5 * EVERY, 121: 6e6, 89: 81.5, 41: 6.0}.items():
        rows[:, 239 + byte : 247 + byte].view(order + "f8")[:, 0] = value
    rows[:, 472:480] = list(b"SEG00001")
    file = opened(raw[:3600] + rows.tobytes())
    for survey in (file.survey, opened(written(file)).survey):
        assert np.array_equal(survey.offset, 100.25 + 12.5 * EVERY) and np.all(survey.source[:, 1] == 6e6)
        assert (survey.source_water[3], survey.receiver_water[3], survey.receiver_depth[3]) == (7, 81.5, 6)
    rows[:, 472:480] = list(b"COMPANY1")
    assert not opened(raw[:3600] + rows.tobytes()).field("receiver_x").any()


def test_a_full_text_header_gains_no_extended_one_and_the_record_is_still_found(opened):
    full = ("C NOTES ON ACQUISITION".ljust(80) * 40).encode("cp037")
    raw = build(NOISE, text=full)
    for turn in range(12):
        raw = written(opened(raw), record=f"demultiple turn {turn} period=0.1{turn:02}s")
    assert raw[:3200] == full and struct.unpack_from(">3H", raw, 3500) == (0x0100, 1, 0)
    assert opened(raw).history().endswith("turn 10 period=0.110s demultiple turn 11 period=0.111s")
    assert np.array_equal(segy_bytes.read(raw).samples, NOISE)
