"""Direct subtraction, for models that have true amplitudes already."""

from demultiple_cli.subtract.base import Method, Problem
from demultiple_cli.traces import Array


class Direct(Method):
    plain_difference = True
    working_copies = 6

    def match(self, problem: Problem) -> Array:
        return problem.model
