"""Every entry that estimates may hold: its values, its meaning, and how far it holds.

The parameters are entries too. They are declared in `parameters`, and only joined in here.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from enum import Enum
from math import inf
from typing import NamedTuple, Protocol

import numpy as np

from demultiple_cli.errors import ParameterError
from demultiple_cli.parameters.kinds import HERTZ, METRES, SECONDS, SWITCH, Kind, Settings, choice
from demultiple_cli.parameters.prediction import WATER_DEPTH, Prediction
from demultiple_cli.parameters.radon import Radon
from demultiple_cli.parameters.seabed import Seabed
from demultiple_cli.parameters.subtraction import Subtraction


class Holds(Enum):
    ANYWHERE = 1  # for all data that were shot and recorded alike
    HERE = 2  # for the traces that it was fitted to
    AS_MODELLED = 3  # for those, and only while the entries before it stay as they were
    BY_TRACE = 4  # for those alone even if the user gave it, since it has a value for each


class Values(Protocol):
    def allows(self, value: object) -> bool: ...


class Meaning(NamedTuple):
    values: Values  # as text, it says what to give
    help: str
    holds: Holds


@dataclass(frozen=True)
class Arrays:
    dimensions: int
    optional: bool = False  # false stands for none

    def allows(self, value: object) -> bool:
        return value.ndim == self.dimensions if isinstance(value, np.ndarray) else self.optional and value is False

    def __str__(self) -> str:
        return "the array that was written" + ", or false" * self.optional


@dataclass(frozen=True)
class Rows:
    columns: str
    of_traces: bool = True  # the trace's number may follow the columns

    def allows(self, value: object) -> bool:
        width = len(self.columns.split(","))
        return isinstance(value, list) and all(
            isinstance(row, list) and width <= len(row) <= width + self.of_traces and all(map(NUMBER.allows, row))
            for row in value
        )

    def __str__(self) -> str:
        return f"a list of rows [{self.columns}]"


@dataclass(frozen=True)
class Parts:
    parts: Mapping[str, Values]
    optional: bool = True  # false stands for none

    def allows(self, value: object) -> bool:
        if not isinstance(value, dict):
            return self.optional and value is False
        return value.keys() == self.parts.keys() and all(self.parts[name].allows(one) for name, one in value.items())

    def __str__(self) -> str:
        return "; ".join(f"{name}: {values}" for name, values in self.parts.items()) + "; or false" * self.optional


class Text:
    def allows(self, value: object) -> bool:
        return isinstance(value, str)

    def __str__(self) -> str:
        return "text in quotes"


ANYWHERE, HERE, AS_MODELLED, BY_TRACE = Holds
NUMBER, POSITIVE, SHARE = Kind(-inf), Kind(0, above=True), Kind(0, 1)
VECTOR, MATRIX, TRACES = Arrays(1), Arrays(2), Rows("record, channel")
BAND = Parts({"dominant": HERTZ, "high": HERTZ, "top": HERTZ, "amplitude": POSITIVE}, optional=False)
TERMS = Parts({"spread": Kind(0), "each": VECTOR})
MAP = {"values": MATRIX, "grid": VECTOR}
WAVELETS = Parts({"interval": SECONDS, "band": VECTOR, "sizes": MATRIX, "spectra": MATRIX})
SWELL = Meaning(SWITCH, "Swell noise is filtered out of the copy that is fitted to.", HERE)
BURSTS = Meaning(TRACES, "Traces whose spikes or bursts are mended: record, channel, trace.", HERE)
BAND_FILTER = Meaning(Arrays(1, optional=True), "Keeps what is removed within the data's band.", AS_MODELLED)
WATER_PERIOD = Meaning(
    Kind(0, 100), "Seconds from an event to its multiple; matching filters stay shorter.", AS_MODELLED
)
MODEL_IS = Meaning(
    choice("true", "unfiltered"),
    "The model has its true strength; or has it by the signature, with no filter. Local filters then change it less.",
    AS_MODELLED,
)
NOISE = Meaning(MATRIX, "The power of random noise by frequency, which rebuilt shots leave out.", AS_MODELLED)

SHARED = {
    "survey": {
        "methods": Meaning(choice("mwd", "rmwd", "srme", several=True), "What auto runs on a towed survey.", ANYWHERE),
        "band": Meaning(BAND, "Of the data as recorded, in hertz; and their largest amplitude.", HERE),
        "statics": Meaning(
            Parts({"source": VECTOR, "receiver": VECTOR, "applied": SWITCH}, optional=False),
            "Each trace's one-way delays through the weathering, and whether the data are at the datum.",
            BY_TRACE,
        ),
    },
    "conditioning": {
        "common_delay": Meaning(Kind(-1, 1, "seconds"), "Land: two-way, under the stations of least static.", HERE),
        "coupling": Meaning(
            Parts({"strengths": VECTOR, "phases": VECTOR}),
            "Land: the logarithm of each trace's strength, and its phase in radians, by its shot and its geophone.",
            HERE,
        ),
        "ground_roll": Meaning(SWITCH, "Land: loud noise is kept out of the copy that predicts and matches.", HERE),
        "band_without_noise": Meaning(BAND, "Once it is.", HERE),
        "seabed_times": Meaning(VECTOR, "Sections: seconds to the seabed's reflection on each trace.", HERE),
        "heave": Meaning(TERMS, "Seconds by which waves made each trace later than its neighbours.", HERE),
        "offset": Meaning(Kind(0, 10_000, "metres"), "Sections: from the source to the hydrophone.", HERE),
        "pings": Meaning(
            Parts({"delay": Kind(-30, 30), "shifts": VECTOR, "dips": VECTOR}),
            "Sections: seconds by which all pings, and each, are later than at the sea surface; and the seabed's dip "
            "over the water period.",
            AS_MODELLED,
        ),
        "repeats": Meaning(SWITCH, "Sections: events below the seabed plainly repeat after that period.", AS_MODELLED),
        "swell": SWELL,
        "bursts": BURSTS,
        "silent": Meaning(TRACES, "Traces that hold next to nothing. They count as dead.", HERE),
        "noisy": Meaning(TRACES, "Traces of little but noise, for which their neighbours stand in.", HERE),
        "reversed": Meaning(TRACES, "Traces of reversed polarity.", HERE),
        "rescaled": Meaning(Rows("record, channel, strength"), "Weak and strong traces, with their strengths.", HERE),
        "channel_strengths": Meaning(TERMS, "Uneven channels: the logarithm of each trace's sensitivity.", HERE),
        "misfires": Meaning(
            Rows("record, channel, strength, seconds"), "Misfired shots, each with its strength and lateness.", HERE
        ),
        "shot_strengths": Meaning(TERMS, "Uneven guns: the logarithm of each trace's shot strength.", HERE),
        "firing_times": Meaning(TERMS, "Uneven guns: each trace's firing time, in samples.", HERE),
        "band": Meaning(BAND, "Once those are mended.", HERE),
        "spoilt_by": Meaning(choice("envelopes", "agc", "noise", "nmo", several=True), "What cannot be undone.", HERE),
        "gain_time": Meaning(SECONDS, "The time at which the gain is taken to be one.", ANYWHERE),
        "band_without_gain": Meaning(BAND, "Once the gain is taken out too.", AS_MODELLED),
        "gun_residuals": Meaning(
            Parts({"strengths": VECTOR, "times": VECTOR}), "What the direct wave adds to the shots' terms.", HERE
        ),
        "source_depth": Meaning(METRES, "Of the guns.", ANYWHERE),
        "cable_depths": Meaning(Rows("offset, depth", of_traces=False), "Metres.", ANYWHERE),
        "bubble": Meaning(
            Parts({"period": SECONDS, "strength": Kind(0, 1.2), "decay": Kind(0, 0.85), "width": SECONDS}),
            "The air gun's train of bubbles, which the copy is divided by.",
            ANYWHERE,
        ),
        "direct_wave": Meaning(
            Parts({"velocity": Kind(900, 2100), "samples": VECTOR, "interval": SECONDS, "start": Kind(-30, 30)}),
            "The velocity and the wavelet at one metre of the direct wave, which is subtracted from the copy.",
            AS_MODELLED,
        ),
        "signature_known": Meaning(SWITCH, "That wavelet is the signature of the reflections too.", AS_MODELLED),
        "signature_fit": Meaning(
            Parts({"scale": NUMBER, "delay": Kind(-30, 30)}, optional=False),
            "Of a signature that was given.",
            AS_MODELLED,
        ),
        "slanted": Meaning(SWITCH, "The copy is given the ghost of a level cable.", AS_MODELLED),
    },
    "water": {
        "water_depth": Meaning(WATER_DEPTH, "The median, in metres. The bottom is scaled to it.", HERE),
        "bottom_from": Meaning(
            Kind(words=("level", "headers", "data"), columns=(2, 3)), "Where the bottom's shape comes from.", HERE
        ),
        "bottom": Meaning(
            Parts(MAP | {"tides": VECTOR, "median": VECTOR, "made_from": Text()}, optional=False),
            "The depth on a grid, and each sail line's tide.",
            HERE,
        ),
        "confirmed": Meaning(SWITCH, "The picked water bottom has its multiple in the data.", AS_MODELLED),
    },
}
WATER_LAYER = {
    "matched": Meaning(
        SWITCH, "A water layer fits the data. If not, one is predicted only if the picks show it.", AS_MODELLED
    ),
    "thin_beds": Meaning(Rows("seconds, part of R", of_traces=False), "Beds just below the seabed.", AS_MODELLED),
    "trace_spacing": Meaning(Kind(0), "Metres, for a section whose multiples follow the dip; 0 if they do not.", HERE),
    "pulse": Meaning(SECONDS, "The length of the seabed's reflection.", AS_MODELLED),
    "rebuild_shots": Meaning(
        SWITCH, "The shots alias a rough seabed, so more are made and the seabed is imaged.", HERE
    ),
    "stations": Meaning(
        Parts({"typical": VECTOR, "reflectivities": Parts(MAP), "places": MATRIX}),
        "How reflectivity and seabed velocity change over the survey, relative to those of [water].",
        AS_MODELLED,
    ),
    "seabed_modelled": Meaning(
        SWITCH, "The seabed's reflection is subtracted where it must not predict, not muted.", AS_MODELLED
    ),
    "seabed_wavelets": Meaning(WAVELETS, "Of the seabed's reflection, for the near-offset gap.", AS_MODELLED),
    "noise": NOISE,
    "image": Meaning(Parts({"x": VECTOR, "lags": VECTOR, "taps": Arrays(3)}), "Of a rough seabed.", AS_MODELLED),
    "band_filter": BAND_FILTER,
    "water_period": WATER_PERIOD,
    "model_is": MODEL_IS,
}
FILTERS = Parts({"interval": SECONDS, "taps": MATRIX}, optional=False)
SURFACE = {
    "generator_time": Meaning(SECONDS, "Land: the zero-offset time of the first reflector that makes multiples.", HERE),
    "first_reflection": Meaning(SECONDS, "Land: the zero-offset time of the first event that predicts whole.", HERE),
    "bounce_delays": Meaning(
        Parts(MAP), "Land in 3D: the one-way delays, as the multiples bear them out.", AS_MODELLED
    ),
    "run_out": Meaning(choice("-x", "+x", "gaps", several=True), "Where missing shots are made along the dip.", HERE),
    "hiss": Meaning(
        Arrays(2, optional=True), "Random noise, which is kept from predicting: hertz and power.", AS_MODELLED
    ),
    "by_signature": Meaning(
        SWITCH, "The first multiples bear the signature out, so it gives the surface operator.", AS_MODELLED
    ),
    "seabed_guides": Meaning(SWITCH, "3D: traces that are moved beyond the swath follow the bathymetry.", AS_MODELLED),
    "further_rounds": Meaning(SWITCH, "3D: the first round's model is strong enough to iterate.", AS_MODELLED),
    "seabed_change": Meaning(
        Parts(MAP), "3D: metres by which the first multiples deepen the seabed for the later rounds.", AS_MODELLED
    ),
    "share_by_time": Meaning(
        Rows("seconds, share", of_traces=False), "Of the model that is kept, if its rounds diverge.", AS_MODELLED
    ),
    "recover_gap": Meaning(SWITCH, "The near offsets are recovered from their multiples.", HERE),
    "model": Meaning(
        choice("iterated", "plain", "none"), "What the first round's fit to the data bears out.", AS_MODELLED
    ),
    "seabed_wavelets": WATER_LAYER["seabed_wavelets"],
    "noise": NOISE,
    "inverse_wavelet": Meaning(FILTERS, "The filters that turn the sums of a round into multiples.", AS_MODELLED),
    "series_filter": Meaning(FILTERS, "What the series finds the first inverse wavelet to be off by.", AS_MODELLED),
    "shaping_filter": Meaning(FILTERS, "Gives a plain prediction the data's spectrum.", AS_MODELLED),
    "band_filter": BAND_FILTER,
    "water_period": WATER_PERIOD,
    "model_is": MODEL_IS,
}
SUBTRACTION = {
    "water_period": Meaning(Kind(0, 100), WATER_PERIOD.help, HERE),
    "model_is": MODEL_IS._replace(holds=HERE),
    "period": Meaning(SECONDS, "Of the peak of the spectrum.", HERE),
    "swell": SWELL,
    "gain_power": Meaning(Kind(-2, 1), "Of the gain with time under which the match is judged.", AS_MODELLED),
    "filters": Meaning(FILTERS, "The global matching filter of each model.", AS_MODELLED),
    "misfit": Meaning(Kind(0), "What they leave where they fit best, over the model's energy.", AS_MODELLED),
    "hiss": Meaning(SHARE, "The share of random noise in that.", AS_MODELLED),
    "freedom": Meaning(Kind(0, 100), "The factor on the prior variances of the local filters.", AS_MODELLED),
    "leftover": Meaning(SHARE, "The part of the multiples that the global filters seem to leave.", AS_MODELLED),
    "realign": Meaning(SWITCH, "No one filter fits, so the model is mended in each gather.", AS_MODELLED),
    "band_filter": BAND_FILTER,
}
RADON = {
    "band": SHARED["survey"]["band"],
    "swell": SWELL,
    "helps": Meaning(SWITCH, "Enough curves away from the primaries for auto to run radon.", AS_MODELLED),
}
SEABED = {
    "dominant_frequency": Meaning(HERTZ, "Of the hydrophone.", HERE),
    "swell": SWELL,
    "bursts": BURSTS,
    "receivers": Meaning(
        Rows("record, channel, x, y, depth, seconds"),
        "For a trace of each receiver: how far it lies from the headers' place, "
        "its rough depth, and how late it records.",
        AS_MODELLED,
    ),
    "headings": Meaning(VECTOR, "Of the in-line sensors in radians, if there is no entry geophones.", AS_MODELLED),
    "hand": Meaning(choice("clockwise", "anticlockwise"), "From the in-line sensor to the cross-line.", AS_MODELLED),
    "geophones": Meaning(
        Rows("record, channel, heading, tilt, toward"),
        "For a trace of each receiver, in degrees: its in-line sensor's heading clockwise from +y, the angle from its "
        "vertical to the seabed's normal, and that normal's direction from in-line toward cross-line.",
        AS_MODELLED,
    ),
    "shear": Meaning(
        Arrays(2, optional=True), "Each receiver's filters from its horizontals to its vertical.", AS_MODELLED
    ),
    "shots": Meaning(Rows("record, channel, strength, seconds"), "Each shot's strength and lateness.", AS_MODELLED),
    "scalars": Meaning(VECTOR, "Of each receiver's vertical geophone, for PZ summation.", AS_MODELLED),
    "gathers": Meaning(
        Rows("gather, hydrophone depth, water velocity, source depth, scale, delay", of_traces=False),
        "Each gather's number, hydrophone depth, water velocity, source depth, and the signature's scale and delay.",
        AS_MODELLED,
    ),
    "responses": Meaning(MATRIX, "Each gather's geophone response and signature, and their fit.", AS_MODELLED),
}


AFTER_THE_METHOD = ("window_time", "window_traces", "filter_time")  # each method of subtraction chooses its own


def _with_parameters(
    own: dict[str, Meaning], settings: type[Settings], command: str, section: str = ""
) -> dict[str, Meaning]:
    declared = {name: one for name, one in settings.parameters(command).items() if one.section == section}
    return {
        name: Meaning(one.kind, one.help, ANYWHERE if one.anywhere else HERE) for name, one in declared.items()
    } | own


def _sections() -> dict[str, dict[str, Meaning]]:
    """In the order of a run."""
    sections = {name: _with_parameters(own, Prediction, "", name) for name, own in SHARED.items()}
    subtraction = _with_parameters(SUBTRACTION, Subtraction, "subtract")
    subtraction |= {name: subtraction[name]._replace(holds=AS_MODELLED) for name in AFTER_THE_METHOD}
    for name, own in (("mwd", WATER_LAYER), ("rmwd", WATER_LAYER), ("srme", SURFACE), ("scme", SURFACE)):
        sections |= {name: _with_parameters(own, Prediction, name), f"{name}.subtract": subtraction}
    sections |= {"radon": _with_parameters(RADON, Radon, ""), "radon.subtract": subtraction}
    alone = _with_parameters({}, Subtraction, "subtract", "subtract")
    return sections | {"obc4c": _with_parameters(SEABED, Seabed, ""), "subtract": subtraction | alone}


SECTIONS = _sections()


def meaning_of(key: str) -> Meaning | None:
    section, name = _declared_as(key)
    return SECTIONS.get(section, {}).get(name)


def place_in_a_run(key: str) -> tuple[int, int, str]:
    """Sorts entries in the order in which a run needs them."""
    section, name = _declared_as(key)
    return list(SECTIONS).index(section), list(SECTIONS[section]).index(name), key


def require_allowed(key: str, value: object, name: str) -> None:
    """`name` is that of the estimates."""
    if not (meaning := meaning_of(key)):
        known = [f"{section}.{entry}" for section, entries in SECTIONS.items() for entry in entries]
        raise ParameterError(f"{name}: there is no entry {key}; did you mean {get_close_matches(key, known, 1, 0)[0]}?")
    if not meaning.values.allows(value):
        shown = repr(value) if isinstance(value, int | float | str) else "this"
        raise ParameterError(f"{name}: {key} cannot be {shown}; give {meaning.values}")


def _declared_as(key: str) -> tuple[str, str]:
    """Of "section.name". Each round has an inverse wavelet, and a method that is added may have a subtraction."""
    section, _, name = key.rpartition(".")
    section = "subtract" if section.endswith(".subtract") and section not in SECTIONS else section
    return section, re.sub(r"^inverse_wavelet_\d+$", "inverse_wavelet", name)
