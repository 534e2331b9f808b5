"""Recursive MWD over a rough water bottom, whose scatter the shots alias and the rays miss."""

from dataclasses import dataclass, replace
from functools import cached_property

from demultiple_cli.blocks.runner import Runner
from demultiple_cli.convolution.base import Field
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.methods.densified import Densified
from demultiple_cli.methods.mwd.imaging import Imager
from demultiple_cli.methods.mwd.multiples import WaterMultiples
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Combined, Traces
from demultiple_cli.views import Mute, Muted


@dataclass(frozen=True)
class RoughBottom:
    """`WaterMultiples.recursive` on the dense line; then again, with the image that its residual gives."""

    method: WaterMultiples
    dense: Densified

    def model(self, runner: Runner) -> Traces:
        method, dense, water = self.method, self.dense, self.method.water.at(0)
        data = dense.filled("missing traces", method.data.traces, method.reflection, runner)
        receiver_side = self._sum("receiver side", Field(data), water, runner)
        deeper = dense.filled(
            "missing traces, source side", method.deeper(dense.as_recorded(receiver_side)), None, runner
        )
        model = Combined(receiver_side, self._sum("source side", water, Field(deeper), runner), 1)
        residual, left = (Combined(data, taken, -1) for taken in (model, receiver_side))
        water = replace(water, image=Imager.of(dense, water, residual, left, deeper).image(runner))
        imaged = self._sum("receiver side, imaged", Field(data), water, runner)
        deeper = Combined(deeper, Combined(receiver_side, imaged, -1), 1)
        model = Combined(imaged, self._sum("source side, imaged", water, Field(deeper), runner), 1)
        return dense.as_recorded(model)

    def stages(self) -> list[Stage]:
        """Like those that `model` runs, for a plan."""
        dense, water, field = self.dense, self.method.water.at(0), Field(self.dense.setup.data)
        filling = dense.filler.stage("missing traces", self.method.setup.data, None)
        sides = [dense.sum.product("receiver side", field, water), dense.sum.product("source side", water, field)]
        image = Imager.of(dense, water, *[field.traces] * 3).stage()
        again = replace(filling, name="missing traces, source side")
        imaged = [replace(side, name=f"{side.name}, imaged") for side in sides]
        return [filling, sides[0], again, sides[1], image, *imaged]

    def _sum(self, name: str, left: Field | WaterLayer, right: Field | WaterLayer, runner: Runner) -> Traces:
        return Muted(runner.store(self.dense.sum.product(name, left, right)), self._below_the_multiple)

    @cached_property
    def _below_the_multiple(self) -> Mute:
        setup = self.dense.setup
        return setup.lead_in(self.method.water.at(0).soonest_multiple(setup.survey))
