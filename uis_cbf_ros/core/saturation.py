"""The nearest admissible command. For so few numbers, plain floats are quicker than NumPy."""

from operator import mul

from uis_cbf_ros.core.problem.inputs import InputSet


class Saturation:
    def __init__(self, inputs: InputSet) -> None:
        self._inputs = inputs
        self._bounds = [(i, *pair) for i, pair in enumerate(self._inputs.bounds.tolist())]
        sure_limits = self._inputs.limits - self._inputs.rounding
        self._input_rows = list(zip(self._inputs.rows.tolist(), sure_limits.tolist(), strict=True))

    def __call__(self, u: list[float]) -> list[float]:
        clipped = [
            high if u[i] > high else u[i] if u[i] >= low else low for i, low, high in self._bounds
        ]
        for row, limit in self._input_rows:
            if sum(map(mul, row, clipped)) > limit:
                return self._inputs.saturate(u).tolist()
        return clipped
