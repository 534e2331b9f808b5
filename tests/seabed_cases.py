"""Modelled seabed gathers, and how obc4c is run and scored on them."""

from dataclasses import dataclass, replace
from functools import cache
from types import SimpleNamespace

import numpy as np
from surveys import begun, run

from demultiple_cli import synth
from demultiple_cli.acquisition.signature import Signature
from demultiple_cli.gathers.components import INLINE, PRESSURE, VERTICAL, components_of
from demultiple_cli.methods.flow import flow_of
from demultiple_cli.survey.joined import join_surveys
from demultiple_cli.survey.survey import Survey

SMALL = {"shots": 81, "shot_spacing": 20.0, "samples": 256}


@dataclass(frozen=True)
class Case:
    data: np.ndarray
    answer: np.ndarray
    survey: Survey
    component: np.ndarray
    signature: Signature

    def only(self, rows):
        return Case(self.data[rows], self.answer[rows], self.survey.take(rows), self.component[rows], self.signature)

    def times(self, factor):
        return replace(self, data=np.float32(self.data * factor), answer=self.answer * factor)

    def headers(self, **columns):
        filled = {name: np.full(len(self.data), value, np.float32) for name, value in columns.items()}
        return replace(self, survey=replace(self.survey, **filled))

    def flow(self, emit="primaries", **given):
        given = {"signature": self.signature} | given
        given["signature"] = given["signature"] and given["signature"].table()
        started, inputs = begun(None, self.survey, self.data.astype(np.float32))
        given = {name: value for name, value in given.items() if value is not None}
        return flow_of("obc4c", started, replace(inputs, components=self.component), given, emit)

    def run(self, **given):
        """The primaries, and what was fitted."""
        flow = self.flow(**given)
        output, found = run(flow), flow.run.section("obc4c")
        calibrations = list(flow.first.found_calibrations(found).values())
        return output, SimpleNamespace(
            gather=found.get("gather"),
            calibrations=calibrations,
            signature=flow.first.found_signature(found),
            entry=found.get,
        )

    def score(self, output, *components):
        """The least, over the components, of the dB by which the distance to the answer fell at later times."""
        time, offset = self.survey.times + self.survey.delay[:, None], self.survey.offset[:, None]
        weight = time * (time > offset / 1250 + 0.25) * (offset < 500) * (time < time.max() - 0.08)
        before, after = (np.square((v - self.answer) * weight, dtype=float).sum(1) for v in (self.data, output))
        wanted = [self.component == c for c in components or (PRESSURE, VERTICAL, INLINE)]
        return min(10 * np.log10(before[rows].sum() / after[rows].sum()) for rows in wanted)


@cache
def case(**parameters):
    return case_of(synth.cable(**SMALL | parameters))


def case_of(made):
    signature = Signature(made.signature, made.survey.interval)
    return Case(made.data, made.answer, made.survey, components_of(made.fields["kind"]), signature)


def both(first, second):
    arrays = (np.concatenate([getattr(part, name) for part in (first, second)]) for name in ("data", "answer"))
    survey = join_surveys([first.survey, second.survey])
    return Case(*arrays, survey, np.r_[first.component, second.component], first.signature)
