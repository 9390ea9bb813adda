"""The opening steps of a tube, in which the plant may be on the law or on other commands."""

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled_part
from uis_cbf_ros.core.intervals.interval import SUMMATION
from uis_cbf_ros.core.reach.linear_model import LinearModel

LONGEST_CHAIN = 1.6  # times an input's whole range in a step; beyond that the range is tighter


@compiled_part
def chain_commands(model: LinearModel, own: Array, earlier: Array, newest: Array) -> bool:
    """All inputs switch together, so they stay near the triangle of the three boxes' middles.

    Two of its sides span it. A box would let four rotors that rise as one turn a drone over.
    """
    for j in range(len(own)):
        model.switches[0, j] = model.switches[1, j] = 0.0
        if newest[j, 0] <= newest[j, 1]:
            first, between = (own[j, 0] + own[j, 1]) / 2, (earlier[j, 0] + earlier[j, 1]) / 2
            last = (newest[j, 0] + newest[j, 1]) / 2
            size = abs(model.inputs[j, 1]) + model.inputs[j, 2]
            width = max(
                own[j, 1] - own[j, 0], earlier[j, 1] - earlier[j, 0], newest[j, 1] - newest[j, 0]
            )
            if (
                abs(between - first) + abs(last - between) + width
                < 2 * LONGEST_CHAIN * model.inputs[j, 2]
            ):
                model.switches[0, j] = (between - first) / 2
                model.switches[1, j] = (last - between) / 2
                model.means[j, 0] = (first + last) / 2 - model.inputs[j, 1]
                model.means[j, 1] = width / 2 + SUMMATION * size
    return newest[0, 0] <= newest[0, 1]


@compiled_part
def narrow_ranges(gain: Array, model: LinearModel) -> None:
    """To the rates on that triangle. No chord is in play, so the means bound every instant."""
    n, domain, jacobian = len(model.value), model.domain, model.jacobian
    for i in range(len(model.ranges)):
        middle = radius = first = second = size = 0.0
        for k in range(n):
            weight = gain[i - n, k] if i >= n else 1.0 if i == k else 0.0
            middle += weight * model.value[k]
            radius += (
                abs(weight) * model.remainder[k]
                + abs(jacobian[i, k]) * (domain[k, 1] - domain[k, 0]) / 2
            )
        for j in range(len(model.inputs)):
            push = jacobian[i, n + j]
            middle += push * (model.inputs[j, 1] + model.means[j, 0] - model.point[n + j])
            radius += abs(push) * model.means[j, 1]
            size += abs(push) * model.inputs[j, 2]
            if j < len(gain):
                first += push * model.switches[0, j]
                second += push * model.switches[1, j]
        radius += abs(first) + abs(second) + 4 * SUMMATION * (radius + size)
        model.ranges[i, 0] = max(model.ranges[i, 0], middle - radius)
        model.ranges[i, 1] = min(model.ranges[i, 1], middle + radius)
