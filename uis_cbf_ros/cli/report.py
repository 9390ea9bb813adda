"""A certificate's summary in plain words."""

import textwrap
from typing import Any

from uis_cbf_ros.cli import scan_report
from uis_cbf_ros.reports.description import percentage

Summary = dict[str, Any]

_WIDTH = 96
_EARLY_STOPS = {
    "time limit": "its time limit",
    "interrupt": "an interrupt",
    "lost worker": "the loss of a worker",
}
_PROOFS = {
    "drive": [
        "offline: the figures are usable, and a command that stops the robot is within its limits",
        "at each step: a command goes out only if the way to rest after it keeps the constraints. "
        "That way is bounded in closed form, for every robot whose drives keep their figures",
    ],
    "product": ["offline: the factors have no bearing on one another, so each is proven alone"],
    "piecewise": ["offline: each mesh or polytope keeps the constraints, and is invariant"],
    "rollout": [
        "offline: the backup controllers keep the input limits, and any terminal sets",
        "at each step: a command goes out only if its reachable tube keeps the constraints. "
        "That tube holds every path under the command and then a backup controller, for all time",
    ],
}


def report(summary: Summary) -> str:
    sections = {
        "Claim": _claim(summary),
        "It assumes that": _assumptions(summary),
        "Not covered": _not_covered(summary),
        "Proof": _proof(summary),
        "Set": _set(summary),
        "Making": _making(summary),
    }
    lines = [f"{summary['name']}: a certificate of format {summary['format']}"]
    for heading, body in sections.items():
        lines += ["", heading, *(f"  {line}".rstrip() for line in body)]
    return "\n".join(lines)


def _claim(summary: Summary) -> list[str]:
    commands = "whatever the nominal commands are, " if summary["inputs"] else ""
    span = "until the state leaves the domain" if summary["leave_domain"] else "for all time"
    between = ", between samples too" if summary["inputs"] else ""
    state = "the true state" if summary["sensor_error"] else "the state"
    scan = summary["scan"]
    unbounded = scan["pose"][:2] if scan and not scan["is_anchored"] else []
    bounds = {name: box for name, box in summary["states"].items() if name not in unbounded}
    domain = f"the domain: {_box(bounds)}"
    if _kinds(summary) & {"rollout", "drive"}:
        subject, promises = state, [f"{state} stays within {domain}"]
    else:
        subject = "that set"
        promises = [f"{state} stays in the set h >= 0", f"that set is within {domain}"]
    if summary["sealed"]:
        promises[0] += ", to within 1e-8 beside a limit that the flow runs along and cannot reach"
    if summary["periodic"]:
        promises[-1] += f". Periodic, with no wall at the bounds: {', '.join(summary['periodic'])}"
    promises += [_kept(subject, label) for label in summary["forbidden"]]
    if summary["map"]:
        promises.append(_clear_of_map(summary["map"]))
    promises += _kept_apart(summary["bodies"]) if summary["bodies"] else []
    promises += scan_report.claims(scan) if scan else []
    holder = subject if subject == "that set" else "the set h >= 0"
    promises += [f"{holder} holds the {label}, within the domain" for label in summary["initial"]]
    if summary["inputs"]:
        limits = ", ".join([_box(summary["inputs"]), *summary["input_constraints"]])
        promises.append(f"every command keeps {limits}")
    opening = f"{commands}{span}{between}:"
    return [opening[0].upper() + opening[1:], *_bullets(promises)]


def _kept(subject: str, label: str) -> str:
    verb = "keeps out of" if label.startswith("unsafe") else "obeys"
    return f"{subject} {verb} the {label}"


def _kept_apart(bodies: Summary) -> list[str]:
    others: dict[str, list[str]] = {}
    for name, other in bodies["pairs"]:
        others.setdefault(name, []).append(other)
    return [f"{name} stays apart from {', '.join(names)}" for name, names in others.items()]


def _clear_of_map(floor: Summary) -> str:
    grids = " and ".join(
        "{0} by {1} cells of {resolution:g} from ({2:g}, {3:g})".format(
            *grid["cells"], *grid["origin"], **grid
        )
        for grid in floor["grids"]
    )
    body = scan_report.body(floor, floor["position"])
    return f"{body} touches no blocked cell of the map, which has {grids}"


def _assumptions(summary: Summary) -> list[str]:
    disturbances, timing = summary["disturbances"], summary["timing"]
    model = "the plant obeys the problem's model"
    items = [
        f"{model}, for any disturbance, steady or not, with {_box(disturbances)}"
        if disturbances
        else f"{model} exactly, with no disturbance"
    ]
    items = _contract(summary) or items
    if timing is None:
        return _bullets([*items, "h >= 0 at the start; with no input, timing plays no part"])
    start = "the filter has once said `guaranteed`, which allows for a late first command"
    if errors := summary["sensor_error"]:
        bounds = ", ".join(f"{error:g} in {name}" for name, error in errors.items())
        others = "; the others are exact" if len(errors) < len(summary["states"]) else ""
        items.append(f"each measured state is off the true one by at most {bounds}{others}")
        items.append(f"{start}; a measured state in the set is not enough")
    else:
        items.append(f"h >= 0 when the filter's first command takes effect, or else {start}")
    wait = f"at most {timing['delay']:g} s after" if timing["delay"] else "the moment that"
    items += [
        f"the filter runs at least every {timing['period']:g} s",
        f"each command takes effect {wait} its state is measured",
    ]
    items += scan_report.assumptions(summary["scan"]) if summary["scan"] else []
    default = "This timing is a default: the problem states none. Add `timing` for a real robot."
    return _bullets(items) + ([] if timing["stated"] else [default])


def _contract(summary: Summary) -> list[str]:
    form = (
        "{speed} stays between 0 and {0:g} times {1}. From beyond that it brakes with at least "
        "{acceleration:g}, and settles with a time constant of at most {lag:g} s"
    )
    drives = list(summary["drives"].items())
    steering = drives.pop()[1] if summary["min_radius"] else None
    items = [form.format(1 + drive["gain_error"], name, **drive) for name, drive in drives]
    if summary["drive"] == "omni" or summary["shared_motors"]:
        items.append("or else these speeds share those brakes, and wait for each other to stop")
    if steering:
        items.append(
            "the pose is that of the rear axle's middle, which turns on a radius of at least "
            f"{summary['min_radius']:g} m. The steering, however slow, moves only toward its "
            f"commands or straight ahead, with a play of {steering['gain_error']:g} of full lock"
        )
    form = (
        "{position} stays between where it is and its targets, within {tracking_error:g}, as long "
        "as they keep a speed of {max_speed:g} and an acceleration of {acceleration:g}. A target "
        "counts for {lag:g} s after the next has taken effect"
    )
    items += [form.format(**servo) for servo in summary["servos"].values()]
    if bodies := summary["bodies"]:
        items.append(f"the links and obstacles lie within their {bodies['hulls']} convex hulls")
    if drift := summary["drift"]:
        items.append(
            f"the base slips by at most {drift[0]:g} m for each metre, and veers by at most "
            f"{drift[1]:g} rad for each metre or radian"
        )
    return items


def _not_covered(summary: Summary) -> list[str]:
    items = [
        "error in the state estimate beyond `sensor_error`"
        if summary["sensor_error"]
        else "error in the state estimate: the measured state is taken to be exact"
    ]
    if summary["scan"]:
        items.append("what is above or below the laser's plane, and what appears too late to stop")
    elif summary["map"]:
        items.append("obstacles that are not on the map")
    elif summary["bodies"]:
        items.append("any other pair of bodies, what the arm carries, and what is not in the scene")
    elif summary["servos"] or any(drive["position"] for drive in summary["drives"].values()):
        items.append("collisions: `new arm --collisions` adds them")
    if _kinds(summary) & {"rollout", "drive"}:
        items.append(
            "that h stays >= 0: where no new command can be proven safe, the filter keeps to its "
            "last proven backup controller, and the constraints still hold"
        )
    if summary["leave_domain"]:
        items.append("whatever happens once the state has left the domain (leave_domain)")
    return _bullets(items)


def _proof(summary: Summary) -> list[str]:
    items = [text for kind, texts in _PROOFS.items() if kind in _kinds(summary) for text in texts]
    return _bullets(items)


def _kinds(summary: Summary) -> set[str]:
    return {summary["kind"], *(factor["kind"] for factor in summary["factors"])}


def _set(summary: Summary) -> list[str]:
    members, factors, samples = summary["members"], summary["factors"], summary["volume_samples"]
    things = _count(len(factors), "factor") if factors else _count(len(members), "member")
    share = f", {_share(summary)} of the domain" if summary["domain_volume"] else ""
    volume = f"Volume {summary['volume']:.4g}{share}, estimated from {samples} points."
    if not summary["volume"]:
        volume = f"The volume is too small to estimate from {samples} points."
    lines = [f"{things}, {_count(summary['pieces'], 'piece')}.", volume, ""]
    return lines + (_factor_table(factors) if factors else _member_table(members))


def _member_table(members: list[Summary]) -> list[str]:
    head = f"{'member':>6}  {'shape':8}  {'pieces':>7}  {'slope':>8}  {'volume':>9}"
    row = "{0:>6}  {shape:8}  {pieces:>7}  {slope:>8.3g}  {volume:>9.4g}  {label}"
    return [head, *(row.format(place, **each) for place, each in enumerate(members, 1))]


def _factor_table(factors: list[Summary]) -> list[str]:
    head = f"{'factor':>6}  {'kind':9}  {'members':>7}  {'pieces':>7}  {'share':>8}  states"
    row = "{0:>6}  {kind:9}  {members:>7}  {pieces:>7}  {1:>8}  {2}"
    return [head] + [
        row.format(place, _share(each), ", ".join(each["states"]), **each)
        for place, each in enumerate(factors, 1)
    ]


def _share(part: Summary) -> str:
    return percentage(part["volume"] / part["domain_volume"]) if part["domain_volume"] else ""


def _making(summary: Summary) -> list[str]:
    forms = {
        "method": "method {}",
        "seed": "seed {}",
        "seconds": "{:.1f} s with the proof",
        "proof_cells": "{} cells in the proof",
    }
    facts = [form.format(summary[key]) for key, form in forms.items() if summary[key] is not None]
    lines = [f"As recorded: {', '.join(facts)}." if facts else "Nothing is recorded."]
    if cause := _EARLY_STOPS.get(summary["stopped"]):
        lines.append(f"Synthesis was ended by {cause}, so a larger set may be within reach.")
    return [*lines, "`info` only reads the file. `uis-cbf verify` proves the claim again."]


def _box(bounds: dict[str, list[float]]) -> str:
    return ", ".join(f"{name} in [{low:g}, {high:g}]" for name, (low, high) in bounds.items())


def _bullets(items: list[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(_WIDTH, "- ", "  ", break_on_hyphens=False)
    return [line for item in items for line in wrapper.wrap(item)]


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
