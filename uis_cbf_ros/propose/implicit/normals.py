"""Which way each limit lies from a box of states. It only steers, and nothing here is trusted."""

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled, compiled_part
from uis_cbf_ros.core.constraints.limits import Limits, read_regions, region_margin
from uis_cbf_ros.core.constraints.maps import body_room, map_distance


@compiled
def fill_contacts(limits: Limits, boxes: Array, near: float, contacts: Array) -> int:
    """Rows [which box, margin, normal] for the margins below `near`. Returns how many there are."""
    n, regions, count = boxes.shape[1], len(limits.region_ends) - 1, 0
    for k in range(len(boxes)):
        if regions and not read_regions(limits, boxes[k], len(limits.regions.steps)):
            continue
        for limit in range(-2 * n, regions + len(limits.site.grids.places)):
            normal = contacts[count, 2:]
            if limit < 0:
                margin = _wall_margin_and_normal(limits, limit + 2 * n, boxes[k], normal)
            else:
                margin = margin_and_normal(limits, limit, boxes[k], normal)
            contacts[count, 0], contacts[count, 1] = k, margin
            count += margin < near and count + 1 < len(contacts)
    return count


@compiled_part
def _wall_margin_and_normal(limits: Limits, wall: int, box: Array, normal: Array) -> float:
    i, side = wall // 2, wall % 2
    for other in range(len(normal)):
        normal[other] = (other == i) * (1 - 2 * side) / limits.units[i]
    return normal[i] * (box[i, side] - limits.walls[i, side])


@compiled_part
def margin_and_normal(limits: Limits, limit: int, box: Array, normal: Array) -> float:
    """Of a forbidden region whose tape has been read, or past those, of a map."""
    for i in range(len(normal)):
        normal[i] = 0.0
    grid, tape = limit - (len(limits.region_ends) - 1), limits.regions
    if grid < 0:
        margin, which = region_margin(limits, limit)
        for entry in range(len(tape.partials)):
            if tape.partials[entry, 0] == which:
                partial = (
                    tape.slots[tape.partials[entry, 2], 0] + tape.slots[tape.partials[entry, 2], 1]
                )
                normal[tape.partials[entry, 1]] = -partial / 2 / limits.margin_units[which]
        return margin
    i, j, grids = limits.site.pose[0], limits.site.pose[1], limits.site.grids
    room, arm_x, arm_y = body_room(limits.site, grid, box)
    x, y = (box[i, 0] + box[i, 1]) / 2 + arm_x, (box[j, 0] + box[j, 1]) / 2 + arm_y
    cell = grids.places[grid, 2]
    scale = 1 / (2 * cell * limits.units[i])
    normal[i] = scale * (
        map_distance(grids, grid, x + cell, y) - map_distance(grids, grid, x - cell, y)
    )
    normal[j] = scale * (
        map_distance(grids, grid, x, y + cell) - map_distance(grids, grid, x, y - cell)
    )
    normal[limits.site.pose[2]] += arm_x * normal[j] - arm_y * normal[i]
    return room / limits.units[i]
