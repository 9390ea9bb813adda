"""`--bag`: fills in the options that the user left out from a recording, and gives the evidence."""

import textwrap
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from uis_cbf_ros.cli.terminal import complain, progress, say
from uis_cbf_ros.fitting.arm import fit_arm
from uis_cbf_ros.fitting.arm_recording import COMMAND_TYPES, read_arm
from uis_cbf_ros.fitting.base import fit_base
from uis_cbf_ros.fitting.base_recording import read_base
from uis_cbf_ros.fitting.drives import Curves
from uis_cbf_ros.fitting.findings import GAIN_MARGIN, MARGIN, STEP_TIME, Findings, text_of
from uis_cbf_ros.fitting.scanner import take_scanners
from uis_cbf_ros.pictures.fits import draw_fit
from uis_cbf_ros.reading.bags.arm_commands import arm_commands
from uis_cbf_ros.reading.bags.bag import Bag, Topic, open_bag
from uis_cbf_ros.reading.bags.topics import (
    JOINT_STATES,
    ODOMETRY,
    SCANS,
    TWISTS,
    pick,
    transforms_of,
)
from uis_cbf_ros.reading.messages import printable
from uis_cbf_ros.robots import files
from uis_cbf_ros.robots.arm import ArmOptions
from uis_cbf_ros.robots.joint import Joint
from uis_cbf_ros.robots.laser import scanner_parameters

_WIDTH, _NAME_WIDTH = 100, 30


@dataclass
class Measured:
    findings: Findings
    curves: Sequence[Curves]
    namespace: str  # the robot's
    command_topic: str  # as a node in the robot's namespace names it
    remappings: dict[str, str]  # that give the node the recording's namespace and topics
    parameters: dict[str, Any] = field(default_factory=dict)  # of the node

    def report(self, options: Namespace) -> None:
        findings, picture = self.findings, options.output / files.PICTURE
        draw_fit(self.curves, findings.heading, picture)
        lines = _wrapped(
            f"{findings.heading}. Each figure has a margin of {100 * MARGIN:g} %; the delay"
            f" {STEP_TIME:g} s more, for the filter's step;"
            f" and the gain error one of {GAIN_MARGIN:g}."
        )
        for name, value, evidence in findings.figures:
            head = f"  {name} {text_of(value)}  ".ljust(_NAME_WIDTH)
            lines += _wrapped(evidence, head, " " * _NAME_WIDTH)
        if findings.assumptions:
            lines.append("Assumed, as the recording does not show it:")
        for assumption in findings.assumptions:
            lines += _wrapped(assumption, "  ", "    ")
        lines += _wrapped(findings.verdict)
        lines += _wrapped(
            "A recording is evidence and no proof: another load, floor or battery may need worse"
            " figures."
        )
        say("\n".join([*lines, f"Picture: {printable(str(picture))}", ""]))
        for warning in findings.warnings:
            complain(printable(warning))


def measure_base(options: Namespace) -> Measured:
    files.refuse_existing(options.output, [files.PROBLEM, files.PARAMETERS, files.PICTURE])
    findings = Findings(_given(options))
    with progress("reading the bag") as advance, open_bag(options.bag) as bag:
        odometry = pick(bag, ODOMETRY, options.state_topic)
        commander = pick(bag, TWISTS, options.command_topic, beside=odometry)
        names = dict.fromkeys(options.scan_topic or [None]) if options.scan else ()
        lasers = [pick(bag, SCANS, name, beside=odometry) for name in names]
        recording = read_base(bag, odometry, commander, lasers, advance)
    _begin(findings, bag, recording.times[-1], [odometry, commander, *lasers])
    with progress("fitting the drives") as advance:
        curves = fit_base(findings, recording, bool(options.map), advance)
    measured = _measured(findings, curves, odometry, commander, "odom")
    for topic in transforms_of(bag, odometry):
        if topic.namespace and f"{odometry.namespace}/".startswith(f"{topic.namespace}/"):
            measured.remappings["/" + topic.name.rpartition("/")[2]] = topic.name
    if options.map and recording.map_frame:
        measured.parameters["frame"] = recording.map_frame
    if lasers:
        with progress("matching the scans"):
            scanners = take_scanners(findings, recording, options.footprint or options.radius)
        measured.parameters |= scanner_parameters(scanners, measured.namespace)
    vars(options).update(findings.values)
    return measured


def measure_arm(
    options: Namespace, joints: Sequence[Joint]
) -> tuple[Measured, list[Joint], ArmOptions]:
    """The joints come back with the limits that the recording gives."""
    files.refuse_existing(options.output, [files.PROBLEM, files.PARAMETERS, files.PICTURE])
    findings = Findings(_given(options))
    with progress("reading the bag") as advance, open_bag(options.bag) as bag:
        state = pick(bag, JOINT_STATES, options.state_topic)
        commander = arm_commands(bag, options.command_topic, state)
        wanted = joints, options.commands, bool(options.joints)
        recording = read_arm(bag, (state, commander), *wanted, advance)
    _begin(findings, bag, recording.traces[0].times[-1], [state, commander])
    with progress("fitting the joints") as advance:
        fit = fit_arm(findings, recording, state.name, advance)
    if recording.is_reference:  # the filter is to command that controller
        commander = commander._replace(name=f"/{commander.namespace}/joint_trajectory")
    measured = _measured(findings, fit.curves, state, commander, "joint_states")
    measured.parameters["command_type"] = COMMAND_TYPES[commander.type]
    vars(options).update(findings.values)
    return measured, fit.joints, fit.options


def _measured(
    findings: Findings, curves: Sequence[Curves], state: Topic, command: Topic, usual_state: str
) -> Measured:
    namespace = state.namespace if f"{command.namespace}/".startswith(f"{state.namespace}/") else ""
    remappings = {"__ns": f"/{namespace}"} if namespace else {}
    if (name := files.relative_topic(state.name, namespace)) != usual_state:
        remappings[usual_state] = name
    command_topic = files.relative_topic(command.name, namespace)
    return Measured(findings, curves, namespace, command_topic, remappings)


def _given(options: Namespace) -> dict[str, Any]:
    values = vars(options).items()
    return {name: value for name, value in values if value is not None and value is not False}


def _begin(findings: Findings, bag: Bag, seconds: float, topics: Sequence[Topic]) -> None:
    findings.heading = f"From {seconds:.0f} s of {', '.join(topic.name for topic in topics)}"
    findings.warnings += bag.notes


def _wrapped(text: str, first: str = "", later: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=printable(first),
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )
