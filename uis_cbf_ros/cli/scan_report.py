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
    return items


def assumptions(scan: Section) -> list[str]:
    position, heading = scan["odometry_error"]
    items = [
        f"scans keep coming, and each range is off by at most {scan['range_error']:g} m",
        f"obstacles are at least {scan['thinnest']:g} m thick"
        + ", return the beams that hit them" * scan["no_return_is_free"]
        + (
            ", and stand still while out of view" if scan["obstacle_speed"] else ", and stand still"
        ),
        f"over any {scan['memory']:g} m of travel, the odometry is off by at most {position:g} m "
        f"in x and y, and {heading:g} rad",
    ]
    if clearance := scan["start_clearance"]:
        items.append(f"at the start, nothing unseen is within {clearance:g} m of the robot")
    return items
