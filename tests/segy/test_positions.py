"""Which traces are channels, and where they are, on surveys of any size."""

import numpy as np
import pytest
from segy_bytes import build

SHOT, CHANNEL = np.divmod(np.arange(480), 24)
OFFSET = 50 + 12.5 * CHANNEL
ONES = np.ones((480, 4))
NUMBERS = {"record": SHOT + 101, "channel": CHANNEL + 1}


def placed(source, receiver, scale=1000, **fields):
    """Complex positions in metres, as the bytes of a file."""
    ends = {"source_x": source.real, "source_y": source.imag, "receiver_x": receiver.real, "receiver_y": receiver.imag}
    stored = {name: value * scale for name, value in ends.items()}
    return build(np.ones((len(source), 4)), **stored, coordinate_scalar=-scale, **fields)


@pytest.mark.parametrize("heading", [1, -1, 1j, -1j, np.exp(2.5j)])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("known", ["source", "receiver", "cdp"])
@pytest.mark.parametrize("order", ["shots", "backwards", "midpoints"])
def test_offsets_of_one_sign_trail_the_boat(opened, heading, sign, known, order):
    source, offset = 50_000 + 70_000j + 25 * SHOT * heading, 100 + 25 * CHANNEL
    point = source - {"source": 0, "receiver": 1, "cdp": 0.5}[known] * offset * heading
    traces = {"shots": np.arange(480), "backwards": np.arange(480)[::-1], "midpoints": np.argsort(2 * SHOT - CHANNEL)}
    fields = {f"{known}_x": 100 * point.real, f"{known}_y": 100 * point.imag, "offset": sign * offset} | NUMBERS
    survey = opened(build(ONES, coordinate_scalar=-100, **{n: v[traces[order]] for n, v in fields.items()})).survey
    assert np.allclose(survey.receiver @ [1, 1j], (source - offset * heading)[traces[order]], atol=0.1, rtol=0)


def test_each_sail_line_has_its_own_heading(opened):
    back = SHOT >= 10
    x = 9000 + 100 * np.where(back, 19 - SHOT, SHOT)
    survey = opened(build(ONES, source_x=x, source_y=50 * back, offset=100 + 25 * CHANNEL, **NUMBERS)).survey
    assert np.array_equal(survey.receiver[:, 0] > x, back)


def test_record_numbers_used_twice_are_separate_gathers(opened):
    assert np.array_equal(opened(build(ONES, offset=OFFSET, record=SHOT % 10, channel=CHANNEL)).survey.shot, SHOT)


@pytest.mark.parametrize("slots", [[0, 1], [22, 23]])
@pytest.mark.parametrize("evidence", ["code 9", "code -1", "code 0", "code 77", "channel", "offset", "samples"])
def test_auxiliary_traces_are_found_whatever_their_code(opened, slots, evidence):
    auxiliary = np.isin(CHANNEL, slots)
    samples = np.sin(np.arange(60) - CHANNEL[:, None] / 5)
    fields = NUMBERS | {"offset": OFFSET}
    if evidence.startswith("code"):
        fields["kind"] = np.where(auxiliary, int(evidence[5:]), 1)
    elif evidence == "channel":
        fields["channel"] = np.where(auxiliary, CHANNEL - slots[0], CHANNEL - 2 * (slots[0] == 0)) + 1
    elif evidence == "offset":
        fields["offset"] = OFFSET * ~auxiliary
    else:
        samples[auxiliary] = 50 * np.eye(1, 60, 3)
    assert np.array_equal(opened(build(samples, binary={3213: ("H", 22), 3215: ("H", 2)}, **fields)).live, ~auxiliary)


@pytest.mark.parametrize("counts", [(24, 2), (480, 480), (24, 0)])
def test_counts_of_auxiliary_traces_that_are_gone_take_no_channel(opened, counts):
    binary = {3213: ("H", counts[0]), 3215: ("H", counts[1])}
    assert opened(build(ONES, binary=binary, offset=OFFSET, **NUMBERS)).live.all()


STRAYS = {  # traces, how far their source and their receiver move
    "receiver abeam": ([250], 0, 300j),
    "receiver in line": ([250], 0, -600),
    "last channel": ([263], 0, 2000j),
    "first trace": ([0], 0, 900j),
    "source of a trace": ([250], 90j, 0),
    "source of a shot": (range(240, 264), 400j, 0),
    "source of the last shot": (range(456, 480), 1500, 0),
    "whole shot": (range(240, 264), 800j, 800j),
}


@pytest.mark.parametrize("shrink", [1, 40])
@pytest.mark.parametrize("stray", STRAYS)
def test_a_stray_is_named_and_the_rest_are_as_without_it(opened, caplog, stray, shrink):
    traces, source_shift, receiver_shift = STRAYS[stray]
    moved, source = np.isin(np.arange(480), traces), 40_000 + 60_000j + 12.5 * SHOT
    ends = (source + moved * source_shift) / shrink, (source - OFFSET + moved * receiver_shift) / shrink
    survey = opened(placed(*ends, **NUMBERS)).survey
    assert np.array_equal(survey.live, ~moved) and f" {traces[0] + 1}" in caplog.text
    assert np.allclose(survey.offset[~moved], OFFSET[~moved] / shrink, atol=2e-3) and np.ptp(survey.receiver[:, 1]) == 0


def test_a_small_stray_shows_against_the_offset_header(opened):
    moved, source = np.arange(480) == 245, 9000 + 12.5 * SHOT + 0j
    assert np.array_equal(opened(placed(source, source - OFFSET - 70 * moved, offset=OFFSET, **NUMBERS)).live, ~moved)


def test_shots_without_navigation_are_strays_however_many(opened):
    source = (500_000 + 600_000j + 12.5 * SHOT) * (SHOT % 4 > 0)
    assert np.array_equal(opened(placed(source, source - OFFSET * (source != 0), **NUMBERS)).live, SHOT % 4 > 0)


def test_a_trace_that_would_overflow_is_left_out(opened, caplog):
    samples = ONES * np.where(np.arange(480) == 250, 1e37, 1)[:, None]
    assert list(np.flatnonzero(~opened(build(samples, offset=OFFSET)).live)) == [250] and "trace 251" in caplog.text
    assert opened(build(1e20 * ONES, offset=OFFSET)).live.all()


def irregular_surveys():
    rng, source = np.random.default_rng(0), 9000 + 25.0 * SHOT + 0j
    jitter = rng.normal(0, 3, (480, 2)) @ [1, 1j]
    yield source, source - OFFSET + jitter  # poor positioning
    yield source + 25j * (SHOT % 2), source - OFFSET[CHANNEL % 6] + 150j * (CHANNEL // 6)  # two guns, four cables
    yield source + 2000 * (SHOT > 17), source + 2000 * (SHOT > 17) - OFFSET  # a gap in the line
    yield source + 150j * (SHOT == 7), 9000 + 25.0 * CHANNEL + 0j  # a shot moved round an obstacle
    yield 9000 + 25.0 * np.r_[0:2, 3:18, 2, 18:20][SHOT] + 0j, 9000 + 25.0 * CHANNEL + 0j  # a missed shot made up
    yield source, 9000 + (rng.uniform(-900, 900, (24, 2)) @ [1, 1j])[CHANNEL]  # scattered nodes


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize(("source", "receiver"), list(irregular_surveys()), ids=range(6))
def test_an_irregular_survey_has_no_strays(opened, caplog, source, receiver, shuffled):
    order = np.random.default_rng(1).permutation(480) if shuffled else np.arange(480)
    for numbers in ({}, {name: values[order] for name, values in NUMBERS.items()}):
        assert opened(placed(source[order], receiver[order], **numbers)).live.all() and not caplog.text


@pytest.mark.parametrize(
    ("spacing", "scale", "coarse"),
    [(3.125, 1, True), (0.3125, 1, True), (0.3125, 100, False), (12.5, 1, False), (2, 1, False)],
)
def test_coordinates_too_coarse_for_the_spacing_are_warned_of(opened, caplog, spacing, scale, coarse):
    source = 9000 + spacing * SHOT + 0j
    assert opened(placed(source, source - spacing * (4 + CHANNEL), scale, **NUMBERS)).live.all()
    assert ("too coarse" in caplog.text) == coarse
