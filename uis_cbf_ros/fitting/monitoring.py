"""The last word on fitted figures: the filter's own monitor, over the whole recording."""

from collections.abc import Callable, Sequence

import numpy as np

from uis_cbf_ros.core.arms import ramp
from uis_cbf_ros.core.arms.servos import ServoJoints
from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.drives.kinematics import Joints
from uis_cbf_ros.core.drives.member import coupling_of, kinematics_of
from uis_cbf_ros.core.drives.monitor import DriveMonitor
from uis_cbf_ros.core.drives.speeds import Speeds
from uis_cbf_ros.core.monitor import Alarm
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.shield import Command
from uis_cbf_ros.fitting.findings import Findings, counted
from uis_cbf_ros.fitting.traces import Trace
from uis_cbf_ros.reading.bags.bag import Progress

Observer = Callable[
    [Command, float, Command], Alarm | None
]  # of a state, its time, the next command


def drive_observer(problem: Problem) -> Observer:
    """Only axes that depend on each other need more than the monitor itself."""
    kinematics = kinematics_of(problem) if problem.base else Joints(problem)
    speeds = None
    if problem.base and (problem.base.kind != "diff" or problem.base.shared_motors):
        speeds = Speeds(problem, kinematics_of(problem), coupling_of(problem))
    monitor, last_time = DriveMonitor(problem, kinematics), 0.0

    def observe(state: Command, time: float, command: Command) -> Alarm | None:
        nonlocal last_time
        seconds, last_time = time - last_time, time
        alarm = speeds.observe(state, time) if speeds else monitor.observe(state, seconds)
        (speeds or monitor).record(command)
        return alarm

    return observe


def servo_observer(problem: Problem) -> Observer:
    table = np.zeros((len(problem.servos), ramp.COLUMNS))
    joints, start, last_time = ServoJoints(problem, table), None, 0.0

    def observe(state: Command, time: float, command: Command) -> Alarm | None:
        nonlocal start, last_time
        if start is None:
            start = last_time = time
            joints.begin(state, is_unbroken=False)
        seconds, last_time = time - last_time, time
        joints.advance(seconds)
        alarm = joints.observe(state, seconds, time - start)
        table[:, ramp.LAST] = command
        return alarm

    return observe


def greatest_commands(traces: Sequence[Trace]) -> Array:
    """(states, axes): as in a replay, the greatest that is in force until the next state."""
    columns = []
    for trace in traces:
        low, high = trace.command_hulls(np.append(trace.times, trace.times[-1]))
        columns.append(np.where(high >= -low, high, low))
    return np.column_stack(columns)


def run_monitor(
    findings: Findings,
    observe: Observer,
    trace: Trace,
    states: Array,
    commands: Array,
    progress: Progress,
) -> None:
    """`trace` is any of the recording's. Before its first command, nothing can be judged."""
    alarms, first = [], int(np.searchsorted(trace.times, trace.command_times[0]))
    for index in range(first, len(states)):
        if index % 1024 == 0:
            progress(index / len(states))
        time = float(trace.times[index])
        if alarm := observe(states[index].tolist(), time, commands[index].tolist()):
            alarms.append((time, alarm.message))
    findings.verdict = (
        f"With these figures the filter's monitor accepts all {len(states) - first} states."
    )
    if alarms:
        time, message = alarms[0]
        findings.verdict = (
            f"With these figures the filter's monitor objects to {len(alarms)} of"
            f" {counted(len(states) - first, 'state')}, first at {time:.1f} s: {message}."
        )
