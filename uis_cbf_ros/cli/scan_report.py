"""What `info` says of a robot's body and its laser."""

from typing import Any

Section = dict[str, Any]


def body(section: Section, states: list[str]) -> str:
    corners = section["footprint"]
    shape = f"the footprint {corners}" if corners else f"a disc of radius {section['radius']:g}"
    return f"{shape} about ({', '.join(states)})"


def claims(scan: Section) -> list[str]:
    space = "off all that beams have hit" if scan["unseen_is_free"] else "within space seen free"
    items = [f"{body(scan, scan['pose'])} can always stop {space}"]
    if speed := scan["obstacle_speed"]:
        items.append(
            f"it is at rest before anything reaches it from the field of view at {speed:g} m/s"
        )
    if speed := scan["mover_speed"]:
        items.append(
            "it sends a command only if it will be at rest before anything that has been seen to "
            f"move reaches it at {speed:g} m/s"
        )
    return items


def assumptions(scan: Section) -> list[str]:
    position, heading = scan["odometry_error"]
    noise, stays = f"{position:g} m in x and y, and {heading:g} rad", ", and stand still"
    if scan["obstacle_speed"] or scan["mover_speed"]:
        stays += " while out of view" if scan["obstacle_speed"] else " unless seen to move"
    items = [
        f"scans keep coming, and each range is off by at most {scan['range_error']:g} m",
        f"obstacles are at least {scan['thinnest']:g} m thick{stays}",
        f"over any {scan['memory']:g} m of travel, the odometry is off by at most {noise}",
    ]
    if any(scan["drift"]):
        way, turn = scan["drift"]
        items[-1] = (
            f"the odometry drifts by at most {way:g} m for each metre, and {turn:g} rad for each "
            f"metre or radian; its noise is within {noise}"
        )
    if words := scan["no_return"]:
        items.append(
            f"a reading of {' or '.join(words)} means open space: a sector that is blind from the "
            "start and reads so cannot be told from that, and must be in scan_mask"
        )
    if clearance := scan["start_clearance"]:
        items.append(f"at the start, nothing unseen is within {clearance:g} m of the robot")
    return items
