"""Small synthetic surveys, and ways to predict on them and to score the result."""

from dataclasses import replace
from functools import cache

import numpy as np

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.estimates.trace_names import TraceNames
from demultiple_cli.methods.flow import begin, flow_of
from demultiple_cli.methods.inputs import Inputs
from demultiple_cli.methods.prepare import prediction_settings
from demultiple_cli.methods.prepare_sea import at_sea
from demultiple_cli.methods.setup import Setup
from demultiple_cli.qc.baseline import Baseline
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


class Budgeted(Runner):
    """Its blocks get `budget` bytes, whatever its memory."""

    budget = 1 << 30
    block_budget = property(lambda self: self.budget)


def begun(made, survey=None, data=None, budget=1 << 30, jobs=1):
    survey, runner = survey or made.survey, Budgeted(jobs)
    runner.budget = budget
    inputs = Inputs(InMemory(made.data if data is None else data), survey, TraceNames.by_order(survey))
    return begin(inputs, runner), inputs


def flow(command, made, survey=None, data=None, budget=1 << 30, jobs=1, emit="model", **given):
    return flow_of(command, *begun(made, survey, data, budget, jobs), given, emit)


def set_up(made, survey=None, data=None, budget=1 << 30, **given):
    started, inputs = begun(made, survey, data, budget)
    return Setup.of(started, inputs.data, prediction_settings(started, "", given))


def prepared(made, survey=None, data=None, budget=1 << 30, **given):
    """The run and the conditioned copy, before any method is fitted."""
    started, inputs = begun(made, survey, data, budget)
    return started, at_sea(
        started, inputs.data, Setup.of(started, inputs.data, prediction_settings(started, "", given))
    )


def marine_set_up(*arguments, **given):
    conditioned = prepared(*arguments, **given)[1]
    return replace(conditioned.setup, depth=conditioned.start())


def findings(*arguments, **given):
    return prepared(*arguments, **given)[1].findings


def conditioning(*arguments, **given):
    """That section of the estimates."""
    return prepared(*arguments, **given)[0].section("conditioning")


def run(flow):
    with flow.run.runner.threads():
        result = flow.run.runner.stored(flow.result())
        return result.read(np.arange(result.shape[0]))


def predict(method, made, **given):
    return run(flow(method, made, **given))


def planned(flow):
    return flow.plan()[0].stages


def first_sum(flow, term=0):
    """The sum of a predictor, and the name and the operands of one of its first products."""
    multiples = flow.first.multiples
    return multiples.sums.sum, multiples.first_terms(flow.run.runner)[term]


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
    kept = run(flow(method, made, survey, data, emit="primaries", **settings))
    return (made.data if data is None else data) - kept


def inside_the_mute(survey):
    """A time gain for flat layers, where the ends of a line are as good as its middle."""
    return survey.times * (survey.times > survey.offset[:, None] / 1250) * (survey.times < survey.times[-1] - 0.1)


def shrunk(survey, by):
    """The same survey, so many times smaller in space and in time."""
    names = "interval", "source", "receiver", "source_water", "receiver_water", "source_depth", "receiver_depth"
    return replace(survey, **{name: getattr(survey, name) / by for name in names})


def baseline(data, survey, given=None, codes=None, statics=None, records=None, **more):
    """For qc. The records count from 101."""
    records = survey.shot + 101 if records is None else records
    names = TraceNames(len(survey), lambda: (records, np.arange(len(survey))))
    inputs = Inputs(InMemory(data), survey, names, codes=None if codes is None else lambda: codes)
    return Baseline(replace(inputs, statics=statics and (lambda: statics)), given or {}, **more)
