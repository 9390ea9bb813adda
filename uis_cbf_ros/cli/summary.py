"""The facts that `info` reports, as plain JSON values."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.core.member import Member
from uis_cbf_ros.core.problem.bodies import Bodies
from uis_cbf_ros.core.problem.footprint import Footprint
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.proof.piecewise.seals import sealed_facets
from uis_cbf_ros.reading.certificate import format_for
from uis_cbf_ros.reading.messages import printable, shorten
from uis_cbf_ros.reports.description import VOLUME_SAMPLES, affordable, parts, volumes

_STOPS = ("finished", "time limit", "interrupt", "lost worker")


def summarize(certificate: Certificate) -> dict[str, Any]:
    """The claim comes from the problem, as `verify` takes it. The record only gives the history."""
    problem = certificate.problem
    kind, factors = certificate.members[0].kind, [part.certificate for part in parts(certificate)]
    described = list(map(_factor, factors)) if kind == "product" else []
    if described:  # each estimate can take seconds, so none is made twice
        sizes = [union := math.prod(factor["volume"] for factor in described)]
    else:
        union, sizes = volumes(certificate)
    members = list(map(_member, certificate.members, member_labels(certificate), sizes))
    piecewise = [m for factor in factors for m in factor.members if m.kind == "piecewise"]
    errors = zip(problem.state_names, problem.sensor_error.tolist(), strict=True)
    return {
        "name": problem.name,
        "format": format_for(certificate.members),
        "states": _bounds(problem.state_names, problem.domain),
        "periodic": list(compress(problem.state_names, problem.periodic)),
        "sensor_error": {name: error for name, error in errors if error},
        "map": _map(problem),
        "scan": _scan(problem),
        "inputs": _bounds(problem.input_names, problem.input_set.bounds),
        "drives": _drives(problem),
        "servos": _servos(problem),
        "bodies": _bodies(problem.bodies),
        "drift": list(problem.base.drift) if problem.base else None,
        "drive": problem.base.kind if problem.base else None,
        "min_radius": (problem.base and problem.base.min_radius) or None,
        "shared_motors": problem.base.shared_motors if problem.base else None,
        "input_constraints": _input_constraints(problem),
        "disturbances": _bounds(problem.disturbance_names, problem.disturbances),
        "forbidden": list(dict.fromkeys(region.label for region in problem.forbidden)),
        "initial": [region.label for region in problem.initial],
        "leave_domain": problem.leave_domain,
        "sealed": any(map(sealed_facets, piecewise)),
        "timing": _timing(problem),
        "kind": kind,
        "members": members,
        "factors": described,
        "pieces": sum(member["pieces"] for member in members),
        "volume": union,
        "domain_volume": _domain_volume(problem),
        "volume_samples": affordable(certificate, VOLUME_SAMPLES),
        **_history(certificate.record),
    }


def member_labels(certificate: Certificate) -> list[str]:
    """The record's text for each member, or "" where it has none that can be used."""
    labels, count = certificate.record.get("labels"), len(certificate.members)
    if not isinstance(labels, list) or len(labels) != count:
        return [""] * count
    return [_text(label) or "" for label in labels]


def _member(member: Member, label: str, volume: float) -> dict[str, Any]:
    return {
        "label": label,
        "shape": member.shape_name,
        "pieces": member.pieces,
        "slope": member.slope,
        "volume": volume,
    }


def _factor(factor: Certificate) -> dict[str, Any]:
    return {
        "states": list(factor.problem.state_names),
        "inputs": list(factor.problem.input_names),
        "kind": factor.members[0].kind,
        "members": len(factor.members),
        "pieces": sum(member.pieces for member in factor.members),
        "volume": volumes(factor)[0],
        "domain_volume": _domain_volume(factor.problem),
    }


def _domain_volume(problem: Problem) -> float:
    return math.prod(high - low for low, high in problem.domain.tolist())


def _drives(problem: Problem) -> dict[str, Any]:
    names: dict[int | None, str | None] = {None: None, **dict(enumerate(problem.state_names))}
    drives = {
        name: vars(drive) | {"speed": names[drive.speed], "position": names[drive.position]}
        for name, drive in zip(problem.input_names, problem.drives, strict=False)
    }
    if problem.base and problem.base.min_radius:  # a car's turn has no brakes of its own
        drives[problem.input_names[1]] |= {"acceleration": None, "lag": None}
    return drives


def _servos(problem: Problem) -> dict[str, Any]:
    return {
        name: vars(servo) | {"position": problem.state_names[servo.position]}
        for name, servo in zip(problem.input_names, problem.servos, strict=False)
    }


def _bodies(bodies: Bodies | None) -> dict[str, Any] | None:
    if bodies is None:
        return None
    pairs = [[bodies.names[b], bodies.names[a]] for a, b in bodies.pairs.tolist()]
    return {"names": list(bodies.names), "hulls": len(bodies.hulls) - 1, "pairs": pairs}


def _map(problem: Problem) -> dict[str, Any] | None:
    if problem.map is None:
        return None
    return {
        "position": [problem.state_names[axis] for axis in problem.map.states],
        "radius": problem.map.radius,
        "footprint": _corners(problem.map.footprint),
        "grids": [
            {"cells": list(grid.shape), "resolution": grid.resolution, "origin": list(grid.origin)}
            for grid in problem.map.grids
        ],
    }


def _scan(problem: Problem) -> dict[str, Any] | None:
    if (scan := problem.scan) is None:
        return None
    return vars(scan) | {
        "pose": [problem.state_names[axis] for axis in scan.pose],
        "footprint": _corners(scan.footprint),
        "odometry_error": list(scan.odometry_error),
        "drift": list(scan.drift),
        "no_return": list(scan.silent_readings),
        "no_return_is_free": bool(scan.silent_readings),
    }


def _corners(footprint: Footprint | None) -> list[list[float]] | None:
    return list(map(list, footprint.vertices)) if footprint else None


def _bounds(names: Sequence[str], box: Array) -> dict[str, list[float]]:
    return dict(zip(names, box.tolist(), strict=True))


def _input_constraints(problem: Problem) -> list[str]:
    inequalities = []
    for row, limit in zip(problem.input_set.rows, problem.input_set.limits, strict=True):
        terms = (f"{a:g} {name}" for a, name in zip(row, problem.input_names, strict=True) if a)
        inequalities.append(f"{' + '.join(terms).replace('+ -', '- ') or 0} <= {limit + 0:g}")
    return inequalities


def _timing(problem: Problem) -> dict[str, Any] | None:
    timing = problem.timing
    if not problem.input_names:
        return None
    return {"period": timing.period, "delay": timing.delay, "stated": timing.stated}


def _history(record: dict[str, Any]) -> dict[str, Any]:
    """Anyone may have written the record, so whatever is not of the right kind becomes None."""
    return {
        "method": _text(record.get("method")),
        "seed": _amount(record.get("seed"), int),
        "seconds": _amount(record.get("seconds"), int, float),
        "stopped": record.get("stopped") if record.get("stopped") in _STOPS else None,
        "proof_cells": _amount(record.get("proof_cells"), int),
    }


def _text(value: object) -> str | None:
    return shorten(printable(value[:100])) if isinstance(value, str) else None


def _amount(value: Any, *kinds: type) -> Any:
    return value if type(value) in kinds and 0 <= value < 1e18 else None
