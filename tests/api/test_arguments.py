"""The keywords that the functions share, and how they refuse bad input."""

import inspect

import numpy as np
import pytest
from surveys import attenuation, relative, shallow

from demultiple_cli import api, synth
from demultiple_cli.blocks.runner import Runner
from demultiple_cli.blocks.scratch import Scratch
from demultiple_cli.commands.registry import load_command

FUNCTIONS = [name for name in api.__all__ if name.islower()]


def arrays(made):
    return made.survey.source, made.survey.receiver, made.survey.interval


@pytest.mark.parametrize("name", FUNCTIONS)
def test_options_are_real_keywords(name):
    parameters = inspect.signature(getattr(api, name)).parameters
    assert {"recording_delay", "jobs", "memory"} <= parameters.keys()
    assert all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values())


@pytest.mark.parametrize("name", ["mwd", "rmwd", "srme", "scme", "obc4c", "subtract", "auto"])
def test_choices_default_as_the_flags_do(name):
    flags = {option.name: option.default for option in load_command(name).params}
    parameters = inspect.signature(getattr(api, name)).parameters
    defaults = {key: given.default for key, given in parameters.items() if isinstance(given.default, str)}
    assert defaults == {key: flags[key] for key in defaults}


def test_conditioning_can_be_skipped_by_one_name_or_several():
    made = shallow(shots=3)
    one, several = (api.mwd(made.data, *arrays(made), skip_conditioning=parts) for parts in ("swell", ["swell"]))
    assert one.any() and np.array_equal(one, several)


def test_a_recording_delay_may_differ_between_traces():
    made = shallow()
    late = np.where(made.survey.shot % 2, 15, 5)[:, None] + np.arange(made.survey.length - 15)
    model = np.zeros_like(made.data)
    found = api.rmwd(np.take_along_axis(made.data, late, 1), *arrays(made), recording_delay=0.004 * late[:, 0])
    np.put_along_axis(model, late, found, 1)
    assert attenuation(made, model) > 20


def test_sail_lines_tell_apart_passes_that_positions_cannot():
    """A line is shot again at another tide, with its shots between the first ones."""
    sizes = {"lines": 2, "cables": 2, "shots": 14, "channels": 16, "samples": 130, "near_offset": 25.0}
    made = synth.swath(**sizes, dip=0.0, cross_dip=0.0, tides=(-3, 3))
    lines = made.fields["sail_line"]
    shift = np.outer(lines == 2, [9.0, -50.0])
    given = made.data, made.survey.source + shift, made.survey.receiver + shift, 0.004
    depth = api.rmwd(*given, sail_lines=lines, aperture=100, return_fit=True)[1].water_depth
    assert depth[lines == 2].mean() - depth[lines == 1].mean() == pytest.approx(6, abs=1)


def test_jobs_and_memory_are_obeyed_and_change_only_the_rounding(monkeypatch):
    made, threads, files = shallow(), set(), []
    expected = api.rmwd(made.data, *arrays(made), jobs=2)
    store, scratch_file = Runner.store, Scratch.file
    monkeypatch.setattr(Runner, "store", lambda runner, stage: threads.add(runner.jobs) or store(runner, stage))
    monkeypatch.setattr(Scratch, "file", lambda scratch, size: files.append(size) or scratch_file(scratch, size))
    assert relative(api.rmwd(made.data, *arrays(made), jobs=1, memory="2M"), expected) < 1e-4
    assert threads == {1} and files


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"data": np.full((4, 50), np.nan)}, "NaN"),
        ({"data": np.zeros((4, 50))}, "no live trace: all are zero$"),
        ({"sources": np.zeros(3)}, "shape of the sources"),
        ({"interval": 4}, "give seconds"),
        ({"depth": 100}, "no option depth"),
        ({"geometry": "4d"}, "^geometry cannot be '4d'"),
        ({"max_frequency": np.float32(200)}, "^max_frequency is above"),
        ({"water_depth": [100, 110, 120, 130]}, r"shape of water_depth is \(4,\)"),
        ({"velocity": "velocity.txt"}, "^velocity cannot be 'velocity.txt': give 100 to 10000"),
        ({"recording_delay": 100}, "recording_delay cannot be 100; give seconds"),
        ({"recording_delay": 10}, "check recording_delay$"),
        ({"sail_lines": [1, 2]}, "shape of sail_lines"),
        ({"jobs": 0}, "jobs cannot be 0"),
        ({"memory": 2}, "memory cannot be 2"),
        ({"memory": "plenty"}, "memory cannot be 'plenty'"),
    ],
)
def test_bad_input_is_named(change, words):
    given = {"data": np.ones((4, 50)), "sources": np.zeros(4), "receivers": np.arange(4), "interval": 0.004}
    with pytest.raises(api.DemultipleError, match=words):
        api.rmwd(**given | change)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("auto", {"source_delays": np.zeros(4)}, "both source_delays and receiver_delays"),
        ("obc4c", {"codes": [12] * 4}, r"hydrophone trace \(code 11 in codes\)"),
        ("obc4c", {"codes": [11] * 4, "signature": [(0, 1), (4, 2)]}, "times of the signature"),
        ("obc4c", {"codes": [11] * 4, "signature": [1, 2], "method": "pz"}, '^method="pz" .* leave signature out'),
        ("radon", {"nmo_applied": True, "velocity": 1500}, "^nmo_applied=True says that no velocity"),
    ],
)
def test_each_method_names_its_own_arguments(name, options, words):
    with pytest.raises(api.DemultipleError, match=words):
        getattr(api, name)(np.ones((4, 50)), np.zeros(4), 50 * np.arange(4), 0.004, **options)
