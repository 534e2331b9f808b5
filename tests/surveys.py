"""Small synthetic surveys, and ways to predict on them and to score the result."""

from dataclasses import replace
from functools import cache

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.methods.mwd.flow import water_flow
from demultiple_cli.methods.prepare import at_sea
from demultiple_cli.methods.settings import Prediction
from demultiple_cli.methods.setup import Setup
from demultiple_cli.methods.srme.flow import surface_flow
from demultiple_cli.subtract.settings import Subtraction
from demultiple_cli.synth import marine, with_blemishes
from demultiple_cli.traces import InMemory

SMALL = {"shots": 36, "channels": 32, "samples": 240, "frequency": 18.0}


@cache
def shallow(**changes):
    return marine.shallow(**SMALL | changes)


@cache
def deep(**changes):
    """In 200 m of water a primary would lie on the first multiple, parallel to it, and no filter can part those."""
    return marine.deep(**SMALL | {"water_depth": 160.0, "samples": 300} | changes)


def set_up(made, survey=None, data=None, budget=1 << 30, **settings):
    data = made.data if data is None else data
    return Setup.of(InMemory(data), survey or made.survey, Prediction(**settings), budget)


def marine_set_up(made, *arguments, **settings):
    return at_sea(set_up(made, *arguments, **settings))


def run(flow, runner=None):
    runner = runner or Runner()
    with runner.threads():
        model = runner.stored(flow.model(runner))
        return model.read(np.arange(model.shape[0]))


def predict(method, made, runner=None, **settings):
    setup = set_up(made, **settings)
    return run(surface_flow(setup) if method == "srme" else water_flow(setup, method == "rmwd"), runner)


def without_depths(survey):
    return replace(survey, source_water=0 * survey.source_water, receiver_water=0 * survey.source_water)


def scored(survey):
    """A time gain inside the outer mute, on traces with shots beyond both their ends."""
    x = np.column_stack([survey.source[:, 0], survey.receiver[:, 0]])
    inside = (x.min(1) >= survey.source[:, 0].min() + 50) & (x.max(1) <= survey.source[:, 0].max() - 100)
    early = survey.times < survey.times[-1] - 0.1
    return (inside & survey.live)[:, None] * (survey.times > survey.offset[:, None] / 1250) * early * survey.times


def decibels(multiples, left, weight=1.0):
    return 10 * np.log10(np.sum((multiples * weight) ** 2, dtype=float) / np.sum((left * weight) ** 2, dtype=float))


def attenuation(made, model, weight=None):
    """Of direct subtraction; damage to primaries counts against it."""
    multiples = made.data - made.answer
    return decibels(multiples, multiples - model, scored(made.survey) if weight is None else weight)


def matched(multiples, model, weight, reach=12):
    """The attenuation after the one filter that best turns the model into the true multiples."""
    lagged = np.stack([(np.roll(model, lag, 1) * weight).ravel() for lag in range(-reach, reach + 1)], 1).astype(float)
    wanted = (multiples * weight).ravel()
    return decibels(wanted, wanted - lagged @ np.linalg.lstsq(lagged, wanted, rcond=1e-6)[0])


def ricker(time, frequency=25.0):
    square = (np.pi * frequency * time) ** 2
    return (1 - 2 * square) * np.exp(-square)


def relative(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def write(write_segy, path, made, samples=None, **changes):
    fields = made.headers | changes
    if "source_static" in fields and "time_scalar" not in fields:
        fields |= {name: 1e4 * fields[name] for name in ("source_static", "receiver_static")} | {"time_scalar": -10}
    return write_segy(path, made.data if samples is None else samples, made.survey.interval, **fields)


@cache
def bedded(*blemishes, **changes):
    """Deep water over fine beds, shot with an air gun."""
    if blemishes:
        return with_blemishes(bedded(**changes), blemishes, seed=0)
    sizes = {
        "shots": 14,
        "channels": 40,
        "channel_spacing": 25.0,
        "samples": 400,
        "water_depth": 330.0,
        "frequency": 18.0,
        "noise": 1e-3,
    }
    return marine.bedded(**sizes | changes)


@cache
def tidy_attenuation(samples):
    made = bedded(samples=samples)
    return attenuation(made, clean(made), inside_the_mute(made.survey))


def clean(made, method="srme", survey=None, data=None, **settings):
    """What `--emit primaries` removes."""
    setup, runner = set_up(made, survey, data, **settings), Runner()
    data = made.data if data is None else data
    flow = surface_flow(setup) if method == "srme" else water_flow(setup, method == "rmwd")
    stage = flow.primaries(InMemory(data), survey or made.survey, Subtraction(), runner)
    return data - runner.store(stage).read(np.arange(len(data)))


def inside_the_mute(survey):
    """A time gain for flat layers, where the ends of a line are as good as its middle."""
    return survey.times * (survey.times > survey.offset[:, None] / 1250) * (survey.times < survey.times[-1] - 0.1)


def shrunk(survey, by):
    """The same survey, so many times smaller in space and in time."""
    names = "interval", "source", "receiver", "source_water", "receiver_water", "source_depth", "receiver_depth"
    return replace(survey, **{name: getattr(survey, name) / by for name in names})
