"""Synthetic surveys with their multiple-free answer. Nothing here is shared with the predictors."""

from demultiple_cli.synth.blemishes import with_blemishes
from demultiple_cli.synth.drawn import drawn
from demultiple_cli.synth.faults import with_faults
from demultiple_cli.synth.land import land
from demultiple_cli.synth.marine import bedded, deep, layered, section, shallow, swath
from demultiple_cli.synth.nodes import nodes
from demultiple_cli.synth.ocean_bottom import cable
from demultiple_cli.synth.profile import profile
from demultiple_cli.synth.rough import rough
from demultiple_cli.synth.synthetic import Synthetic

__all__ = [
    "Synthetic",
    "bedded",
    "cable",
    "deep",
    "drawn",
    "land",
    "layered",
    "nodes",
    "profile",
    "rough",
    "section",
    "shallow",
    "swath",
    "with_blemishes",
    "with_faults",
]
