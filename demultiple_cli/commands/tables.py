"""The values of the flags that may name text tables. Each table is read once, when needed."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from demultiple_cli.earth.velocity import VelocityField
from demultiple_cli.methods.limits import PREDICTION_LIMITS
from demultiple_cli.methods.settings import WATER_VELOCITY, Table
from demultiple_cli.navigation.profiles import bottom_property_rows, depth_columns, velocity_field, water_depth_rows
from demultiple_cli.segy.file import SegyFile
from demultiple_cli.survey.headings import Columns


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
        if not self._depth_columns:
            return given
        return Table(
            str(given), water_depth_rows(self._depth_columns, self.data, self.water_velocity or WATER_VELOCITY)
        )

    @cached_property
    def water_velocity(self) -> float | None:
        """Unless the flag gives another, depths keep the velocity that their table says they were found with."""
        given, table = self.flags.get("water_velocity"), self._depth_columns
        if given or not table or "water_velocity" not in table.values:
            return given
        speeds = table.values["water_velocity"]
        Table(table.label, speeds[:, None]).require_within("water velocity", *PREDICTION_LIMITS["water_velocity"])
        return float(np.median(speeds))

    def bottom_property(self, name: str) -> float | Table | None:
        """Of --reflectivity or --seabed-velocity."""
        given = self.flags.get(name)
        return Table(str(given), bottom_property_rows(given, self.data, name)) if isinstance(given, Path) else given

    @cached_property
    def _depth_columns(self) -> Columns | None:
        given = self.flags.get("water_depth")
        return depth_columns(given) if isinstance(given, Path) else None
