"""Synthetic surveys with their multiple-free answer. Nothing here is shared with the predictors."""

from demultiple_cli.synth.land import land
from demultiple_cli.synth.marine import deep, layered, section, shallow, swath
from demultiple_cli.synth.ocean_bottom import cable
from demultiple_cli.synth.synthetic import Synthetic

__all__ = ["Synthetic", "cable", "deep", "land", "layered", "section", "shallow", "swath"]
