"""The values of --velocity and --water-depth, which may name text tables. Each table is read once, when needed."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from demultiple_cli.earth.velocity import VelocityField
from demultiple_cli.methods.settings import WATER_VELOCITY, Table
from demultiple_cli.navigation.profiles import velocity_field, water_depth_rows
from demultiple_cli.segy.file import SegyFile


@dataclass(frozen=True)
class Tables:
    flags: Mapping[str, Any]
    data: SegyFile  # its headers place the rows that are keyed by shot, station or CDP

    @cached_property
    def velocity(self) -> VelocityField | None:
        return velocity_field(self.flags.get("velocity"), self.data)

    @cached_property
    def water_depth(self) -> float | Table | str | None:
        given = self.flags.get("water_depth")
        if not isinstance(given, Path):
            return given
        water_velocity = self.flags.get("water_velocity") or WATER_VELOCITY
        return Table(str(given), water_depth_rows(given, self.data, water_velocity))
