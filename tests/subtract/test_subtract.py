"""Subtraction on gathers whose primaries and multiples are drawn separately, in closed form."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from shot_gathers import INTERVAL, LENGTH, event, hyperbolas, line

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.conditioning.noise import NoiseFilter
from demultiple_cli.gathers.cubes import cube_panels
from demultiple_cli.gathers.panels import gathers, panels
from demultiple_cli.kernels.filters import convolve
from demultiple_cli.parameters.subtraction import DOMAINS, SUBTRACTIONS
from demultiple_cli.subtract import flow
from demultiple_cli.subtract.base import load_method
from demultiple_cli.subtract.curvelet import LARGEST_GAIN, match_curvelet
from demultiple_cli.subtract.flow import Subtraction, subtraction_stage
from demultiple_cli.subtract.global_filter import Filtered, fit_global_filter
from demultiple_cli.subtract.least_squares import DAMPING, match_least_squares
from demultiple_cli.subtract.matching import Matcher
from demultiple_cli.subtract.wavelet import estimate_wavelets
from demultiple_cli.survey.survey import Survey
from demultiple_cli.traces import InMemory

METHODS = [entry.name for entry in SUBTRACTIONS]
ADAPTIVE = [name for name in METHODS if not load_method(name).plain_difference]


def earth(survey):
    """Primaries, the multiples that cross them, and a model that is late, turned, mis-scaled and too low-pitched."""
    times = (0.3, 0.43, 0.58, 0.7, 0.84, 0.97)
    noise = 0.002 * np.random.default_rng(0).standard_normal((len(survey), LENGTH))
    model = hyperbolas(survey, times, 1500, 0.005, peak=23, phase=0.5) * (20 + 20 * survey.times)
    return hyperbolas(survey, (0.36, 0.63, 0.9), 2600) + noise, hyperbolas(survey, times, 1500), model


def subtract(data, models, survey, method="l1", emit="primaries", **settings):
    stage = subtraction_stage(
        InMemory(data), [InMemory(model) for model in models], survey, Subtraction(method, **settings), Runner(), emit
    )
    return Runner().store(stage).read(np.arange(len(survey)))


def decibels(reference, error):
    return 10 * np.log10(np.sum(reference**2) / np.sum(error**2))


@pytest.mark.parametrize(("method", "least"), [("ls", 15), ("l1", 26), ("pattern", 26), ("curvelet", 26)])
def test_a_wrong_model_is_matched(method, least):
    survey = line(3)
    primaries, multiples, model = earth(survey)
    assert decibels(multiples, subtract(primaries + multiples, [model], survey, method) - primaries) > least


@pytest.mark.parametrize("settings", [{}, {"filter_time": 0.04}, {"start_time": 0.4}])
def test_gathers_matched_as_a_stack_come_out_as_each_would_alone(settings, monkeypatch):
    survey = line(7)
    primaries, multiples, model = earth(survey)
    survey = replace(survey, live=np.arange(len(survey)) != 48 * 5 + 9)  # a shorter gather parts two stacks
    scale = np.repeat([1, 1e-17, 1, 0, 3, 1, 1], 48)[:, None]
    data, model = ((scale * field).astype(np.float32) for field in (primaries + multiples, model))
    stacked = subtract(data, [model, np.roll(model, 9, 1)], survey, "ls", **settings)
    monkeypatch.setattr(type(load_method("ls")), "takes_stacks", False)
    alone = subtract(data, [model, np.roll(model, 9, 1)], survey, "ls", **settings)
    assert np.abs(alone - data).max() > 0.3 * np.abs(multiples).max()
    np.testing.assert_array_equal(stacked, alone)


def test_direct_is_the_plain_difference():
    data, first, second = np.random.default_rng(1).standard_normal((3, 48, LENGTH), np.float32)
    np.testing.assert_array_equal(subtract(data, [first, second], line(), "direct"), data - (first + second))


@pytest.mark.parametrize(("shape", "models", "step"), [((24, 120), 1, 1), ((18, 80), 2, 2), ((6, 20), 1, 1)])
def test_least_squares_equals_its_slow_twin(shape, models, step):
    data, *parts = np.random.default_rng(2).standard_normal((models + 1, *shape), np.float32)
    padded = np.pad(parts, ((0, 0), (0, 0), (2 * step, 2 * step)))
    columns = np.stack([part[:, lag * step :][:, : shape[1]] for part in padded for lag in range(5)], axis=2)
    expected = np.zeros(shape)
    starts = [np.arange(0, max(size - 2 * half, 0) + 1, half) for size, half in zip(shape, (6, 20), strict=True)]
    for x in starts[0]:
        for t in starts[1]:
            design = columns[x : x + 12, t : t + 40].reshape(-1, 5 * models).astype(float)
            normal = design.T @ design
            taps = np.linalg.solve(
                normal + DAMPING * np.diag(np.diag(normal)), design.T @ data[x : x + 12, t : t + 40].ravel()
            )
            across = np.interp(np.arange(shape[0]) + 0.5, starts[0] + 6, starts[0] == x)
            down = np.interp(np.arange(shape[1]) + 0.5, starts[1] + 20, starts[1] == t)
            expected += np.outer(across, down) * (columns @ taps)
    np.testing.assert_allclose(match_least_squares(data, parts, (12, 40), 2, step), expected, atol=1e-4)


def test_l1_leaves_a_right_model_alone_beside_a_parallel_primary():
    survey = line()
    multiples = hyperbolas(survey, (0.3, 0.45, 0.6, 0.75, 0.9), 1500)
    primaries = 0.7 * hyperbolas(survey, (0.608,), 1500)
    scores = {
        m: decibels(multiples, subtract(primaries + multiples, [multiples], survey, m) - primaries)
        for m in ("l1", "ls")
    }
    assert scores["l1"] > 40 and scores["ls"] < 20


def test_l1_gives_each_order_its_own_amplitude():
    survey = line()
    orders = [hyperbolas(survey, (0.3 + 0.13 * n,), 1500) * (-0.8) ** n for n in range(6)]
    model = sum(order * factor for order, factor in zip(orders, (2, 1, 1.33, 2, 1, 1.5), strict=True))
    primaries = hyperbolas(survey, (0.2, 1.1), 2500)
    assert decibels(sum(orders), subtract(primaries + sum(orders), [model], survey) - primaries) > 22


def test_pattern_keeps_an_overlapping_primary_that_least_squares_damages():
    trace = np.arange(48)
    primary, multiple = event(0.41 + 0.0006 * trace), event(0.4 + 0.001 * trace)
    model = event(0.408 + 0.001 * trace, peak=20, phase=1)
    damage = {
        m: decibels(primary, subtract(primary + multiple, [model], line(), m) - primary) for m in ("pattern", "ls")
    }
    assert damage["pattern"] > 15 and damage["ls"] < 6


def test_pattern_tells_events_of_the_same_moveout_by_their_dip_along_the_line():
    survey = line(8, 32)
    moveout = 0.001 * (survey.offset - 100) / 12.5
    primary, multiple = event(0.39 + moveout + 0.004 * survey.shot), event(0.4 + moveout)
    model = event(0.404 + moveout, peak=21, phase=0.8)
    damage = {
        m: decibels(primary, subtract(primary + multiple, [model], survey, m) - primary) for m in ("pattern", "ls")
    }
    assert damage["pattern"] > 15 and damage["ls"] < 6


def test_pattern_follows_the_moveout_of_curved_events():
    survey = line()
    flat = np.hypot(0.3, survey.offset / 1500)
    primary, multiple = event(flat + 0.01 - 0.0004 * np.arange(48)), event(flat)
    data, model = primary + multiple, event(flat + 0.004, peak=21, phase=1)
    plain, moved = (
        decibels(primary, subtract(data, [model], survey, "pattern", velocity=velocity) - primary)
        for velocity in (None, 1500)
    )
    assert moved > max(plain + 5, 9)


def test_curvelet_corrects_crossing_events_separately():
    trace = np.arange(64)
    first, second = (sum(event(t + dip * trace) for t in (0.4, 0.5, 0.6, 0.7)) for dip in (0.003, -0.003))
    data, model = (first + second).astype(np.float32), (1.15 * first + 0.87 * second).astype(np.float32)
    assert decibels(data, data - match_curvelet(data, model, (24, 160), 9)) > decibels(data, data - model) + 6


@pytest.mark.parametrize("shape", [(1, 50), (7, 33), (45, 301)])
def test_curvelet_is_bounded_on_gathers_of_any_size(shape):
    model = np.random.default_rng(3).standard_normal(shape, np.float32)
    np.testing.assert_allclose(match_curvelet(model, model, (24, 160), 9), model, atol=1e-5)
    assert np.linalg.norm(match_curvelet(4 * model, model, (24, 160), 9)) < 1.05 * LARGEST_GAIN * np.linalg.norm(model)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_models_are_matched_jointly(method):
    survey = line()
    first, second = hyperbolas(survey, (0.3, 0.5, 0.7, 0.9), 1500), hyperbolas(survey, (0.32, 0.55, 0.78), 1700)
    primaries = hyperbolas(survey, (0.15,), 3000)
    models = [1e-4 * np.roll(first, 1, axis=1), -300 * np.roll(second, -2, axis=1)]
    assert decibels(first + second, subtract(primaries + first + second, models, survey, method) - primaries) > 30


@pytest.mark.parametrize("method", METHODS)
def test_dead_traces_and_samples_without_a_model_are_untouched(method):
    survey = replace(line(2), live=np.arange(96) % 17 != 0)
    primaries, multiples, model = earth(survey)
    data = (primaries + multiples).astype(np.float32)
    data[~survey.live] = 1e6
    model[:, :120] = model[5] = 0
    result = subtract(data, [model], survey, method)
    for untouched in (np.s_[~survey.live], np.s_[:, :105], np.s_[5]):
        np.testing.assert_array_equal(result[untouched], data[untouched])
    assert np.abs(result - data)[:, 130:].max() > 0.1
    np.testing.assert_array_equal(subtract(data, [0 * model], survey, method), data)
    np.testing.assert_array_equal(data - subtract(data, [model], survey, method, "multiples"), result)


@pytest.mark.parametrize("method", METHODS)
def test_nothing_changes_above_the_start_time(method):
    survey = replace(line(), delay=np.full(48, 0.1))
    primaries, multiples, _ = earth(survey)
    data = (primaries + multiples).astype(np.float32)
    result = subtract(data, [multiples], survey, method, start_time=0.6)
    np.testing.assert_array_equal(result[:, :125], data[:, :125])
    assert decibels(multiples[:, 140:], (result - primaries)[:, 140:]) > 14


@pytest.mark.parametrize("depth", [0.0, 225.0])
def test_the_start_can_follow_the_first_multiple(depth):
    survey = replace(line(), source_water=np.full(48, depth))
    primary, multiple = hyperbolas(survey, (0.3,), 1500), hyperbolas(survey, (0.6,), 1500)
    model = multiple + 0.03 * primary
    assert (
        decibels(
            primary, subtract(primary + multiple, [model], survey, "direct", start_time="first-multiple") - primary
        )
        > 60
    )


@pytest.mark.parametrize("domain", DOMAINS)
def test_each_domain_follows_an_error_of_its_own_gathers(domain):
    survey = line(40, 32, 100)
    source, receiver = survey.source[:, 0], survey.receiver[:, 0]
    key = {"shot": source, "offset": survey.offset, "receiver": receiver, "cmp": source + receiver}[domain]
    gather = np.unique(key, return_inverse=True)[1]
    multiples = np.random.default_rng(4).standard_normal((len(survey), 100), np.float32)
    model = multiples * np.random.default_rng(5).uniform(0.5, 2, gather.max() + 1)[gather, None]
    assert decibels(multiples, subtract(multiples, [model], survey, "ls", domain=domain, filter_time=0)) > 60


@pytest.mark.parametrize("method", ADAPTIVE)
def test_neither_trace_order_nor_units_nor_blocks_matter(method, monkeypatch):
    survey = line(3, 32)
    primaries, multiples, model = earth(survey)
    data, order = primaries + multiples, np.random.default_rng(6).permutation(len(survey))
    whole = subtract(data, [model], survey, method)
    monkeypatch.setattr(flow, "BLOCK_SAMPLES", 1)
    np.testing.assert_array_equal(subtract(data, [model], survey, method), whole)
    other = subtract(1e-18 * data[order], [1e15 * model[order]], survey.take(order), method)
    assert decibels(multiples, 1e18 * other - whole[order]) > 28


def test_a_section_is_windowed_across_its_shots():
    place = 5.0 * np.arange(1000)
    survey = Survey.from_positions(place, place, INTERVAL, LENGTH)
    assert [len(gather) for gather in gathers(survey, "shot")] == [1000]
    assert max(panel.traces.size for panel in panels(survey, "shot", 32)) < 500
    primaries, multiples = (
        event(0.5 + 0.1 * np.sin(place / 100)),
        event(0.45 + 2e-5 * place) - event(0.9 + 4e-5 * place),
    )
    assert (
        decibels(
            multiples, subtract(primaries + multiples, [multiples * (1 + place[:, None] / 9000)], survey) - primaries
        )
        > 25
    )


@pytest.mark.parametrize("shuffled", [False, True])
def test_cables_are_matched_apart(shuffled):
    x, y = (grid.ravel() for grid in np.meshgrid(100 + 12.5 * np.arange(30), [-50, 0, 50]))
    receiver = (x + 1j * y) * np.exp(0.6j)
    order = np.random.default_rng(7).permutation(90) if shuffled else np.arange(90)
    survey = Survey.from_positions(
        np.zeros((90, 2)), np.column_stack([receiver.real, receiver.imag])[order], INTERVAL, 50
    )
    found = [order[gather] for gather in gathers(survey, "shot")]
    assert len(found) == 3 and all(np.ptp(y[cable]) == 0 and np.all(np.abs(np.diff(cable)) == 1) for cable in found)


@pytest.mark.parametrize("seed", range(16))
def test_any_small_survey_gives_finite_samples_and_each_trace_once(seed):
    random = np.random.default_rng(seed)
    survey = line(random.choice([1, 2, 11]), random.choice([1, 2, 9, 20]), random.choice([1, 3, 17, 90]))
    scatter = random.choice([0, 3, 300]) * random.standard_normal((len(survey), 2))
    survey = replace(
        survey, receiver=survey.receiver + scatter, live=random.random(len(survey)) < random.choice([0.5, 1])
    )
    data, model = random.standard_normal((2, len(survey), survey.length), np.float32)
    domain = DOMAINS[random.integers(4)]
    for cut in (panels, cube_panels):
        kept = [trace for panel in cut(survey, domain, 2) for trace in panel.members[panel.own]]
        assert sorted(kept) == list(np.flatnonzero(survey.live))
    for method in ADAPTIVE:
        result = subtract(data, [model + data], survey, method, domain=domain)
        before, after = (np.linalg.norm(samples[survey.live]) for samples in (data, result))
        # Half of the model is the data, so at best 0.71 of them is left. A few traces cannot tell that from chance.
        assert after <= (0.85 if survey.live.sum() >= 16 else 1) * before


@pytest.mark.parametrize("method", METHODS)
def test_a_block_pickles_and_keeps_to_the_memory_it_states(method):
    survey = line(1, 96)
    primaries, multiples, model = (field.astype(np.float32) for field in earth(survey))
    stage = subtraction_stage(InMemory(primaries + multiples), [InMemory(model)], survey, Subtraction(method), Runner())
    compute, expected = pickle.loads(pickle.dumps(stage.compute)), stage.compute(stage.blocks[0])
    tracemalloc.start()
    np.testing.assert_array_equal(compute(stage.blocks[0]), expected)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < stage.block_bytes


def test_convolve_equals_numpy():
    traces, taps = np.random.default_rng(8).standard_normal((3, 150), np.float32), np.arange(-4.0, 7) ** 2
    np.testing.assert_allclose(
        convolve(traces, taps), [np.convolve(trace, taps, "same") for trace in traces], atol=1e-4
    )


def test_the_global_filter_inverts_a_wavelet_under_primaries():
    survey = line(2)
    primaries, multiples, _ = earth(survey)
    wavelet = event([0.112], peak=30, phase=1, length=51)[0] + 0.2 * event([0.104], peak=12, length=51)[0]
    model = InMemory(1e-11 * np.array([np.convolve(trace, wavelet, "same") for trace in multiples]))
    filters = fit_global_filter(InMemory(primaries + multiples), [model], survey, 0.25, 0.04)
    assert decibels(multiples, Filtered([model], filters).read(np.arange(96)) - multiples) > 35


@pytest.mark.parametrize("per", ["survey", "shot", "offset"])
def test_a_known_wavelet_is_recovered(per):
    survey = line(6, 8)
    multiples = np.random.default_rng(9).standard_normal((48, LENGTH)) * (survey.times < 0.5) * (survey.times > 0.1)
    known = event([0.32], phase=0.6, length=151)[0]
    scale = {"survey": np.ones(48), "shot": 1.0 + survey.shot, "offset": survey.offset / 100}[per]
    model = scale[:, None] * [np.convolve(trace, known, "same") for trace in multiples]
    found = estimate_wavelets(InMemory(multiples), InMemory(model), survey, per)
    expected = np.outer(np.unique(scale), known[25:-25])
    assert decibels(expected, found.samples - expected) > 35


@pytest.fixture
def files(tmp_path, write_segy):
    survey = line(2)
    primaries, multiples, model = earth(survey)
    headers = {"source_x": survey.source[:, 0], "receiver_x": survey.receiver[:, 0], "record": survey.shot + 7}
    for name, samples in (("data", primaries + multiples), ("model", model)):
        write_segy(tmp_path / f"{name}.sgy", samples, **headers)
    write_segy(tmp_path / "short.sgy", model[:, :200], **headers)
    write_segy(tmp_path / "elsewhere.sgy", model, **headers | {"source_x": survey.source[:, 0] + 500})
    return primaries, multiples


def test_the_command_reads_a_piped_model_and_writes_the_wavelets(files, demultiple, read_segy, tmp_path):
    primaries, multiples = files
    done = demultiple(
        "subtract", "data.sgy", "-", "--write-wavelet", "w.sgy", "--wavelet-per", "shot", stdin=tmp_path / "model.sgy"
    )
    assert done.returncode == 0, done.stderr
    assert decibels(multiples, read_segy(done.stdout).samples - primaries) > 26
    np.testing.assert_array_equal(read_segy(done.stdout).headers, read_segy(tmp_path / "data.sgy").headers)
    wavelets = read_segy(tmp_path / "w.sgy").samples
    assert wavelets.shape == (2, 101) and np.all(np.abs(np.abs(wavelets).argmax(axis=1) - 51) <= 2)


def test_a_pairs_stream_is_subtracted_like_two_files(files, demultiple, read_segy):
    predict = ("srme", "data.sgy", "--geometry", "trace", "--water-depth", 100, "--iterations", 1, "--emit")
    pairs, model = (demultiple(*predict, emit).stdout for emit in ("pairs", "model"))
    joined, apart = demultiple("subtract", stdin=pairs), demultiple("subtract", "data.sgy", "-", stdin=model)
    np.testing.assert_array_equal(read_segy(joined.stdout).samples, read_segy(apart.stdout).samples)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("short.sgy", 1, "does not belong"),
        ("elsewhere.sgy", 1, "does not belong"),
        ("", 2, "holds no model"),
        ("model.sgy --window-time 0.1 --filter-time 0.2", 2, "not shorter"),
        ("model.sgy --filter-time 1.5", 2, "too long"),
        ("model.sgy --start-time 800", 2, "give seconds"),
        ("model.sgy --velocity 1500", 2, "--method pattern"),
        ("model.sgy model.sgy --write-wavelet w.sgy", 2, "only one"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_no_file(files, demultiple, tmp_path, arguments, status, words):
    done = demultiple("subtract", "data.sgy", *arguments.split(), "-o", "out.sgy")
    assert (done.returncode, len(done.stderr.splitlines())) == (status, 1) and words in done.stderr
    assert not (tmp_path / "out.sgy").exists()


def test_the_other_gathers_protect_the_few_where_every_primary_lies_on_a_multiple():
    survey, times = line(shots=12), (0.3, 0.55, 0.8)
    multiples = hyperbolas(survey, times, 1500)
    primaries = 0.7 * hyperbolas(survey, times, 1500, late=0.1 * (survey.shot != 5))
    data = primaries + multiples + 0.002 * np.random.default_rng(0).standard_normal(multiples.shape)
    left = subtract(data, [multiples], survey) - primaries
    assert decibels(primaries[survey.shot == 5], left[survey.shot == 5]) > 12


@pytest.mark.parametrize("swell", [False, True])
def test_panels_that_are_quietened_together_are_mended_as_each_gather_alone(swell):
    rng, noise = np.random.default_rng(3), NoiseFilter(period=8.0, swell=swell)
    gathers = np.split(np.arange(74), [12, 24, 33, 45, 57, 69])
    grid = np.array([gathers[3], np.full(12, -1), gathers[4], gathers[5], np.r_[gathers[6], np.full(7, -1)]])
    offset = np.concatenate([100 + 10.0 * np.arange(len(gather)) for gather in gathers])
    data = rng.standard_normal((74, 400), np.float32)
    for gather in gathers:
        data[gather[2], 200] = 500
        data[gather] *= 10.0 ** rng.integers(-3, 4)
    alone = [data[gather] for gather in gathers]
    assert all(noise.mend(own, offset[gather])[2] for own, gather in zip(alone, gathers, strict=True))
    known = {"interval": INTERVAL, "delay": 0 * offset, "offset": offset, "filters": np.ones((1, 1)), "noise": noise}
    matcher = Matcher(method=load_method("ls"), settings=Subtraction(), **known)
    assert matcher.quietened(data, [*gathers[:3], grid]) == pytest.approx(np.concatenate(alone), rel=1e-5)
