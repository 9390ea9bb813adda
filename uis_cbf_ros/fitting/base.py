"""A base's figures from a recording."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.drives.monitor import STAMP_ERROR
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.core.problem.size_limits import DRIFT as MOST_DRIFT
from uis_cbf_ros.fitting.base_recording import BaseRecording
from uis_cbf_ros.fitting.bounds import Contract
from uis_cbf_ros.fitting.drives import (
    DRIVEN,
    AxisFit,
    Curves,
    curves_of,
    fit_axes,
    held_commands,
    take_position_error,
    take_shared,
    take_speed_error,
)
from uis_cbf_ros.fitting.findings import MARGIN, Findings, rounded_down, rounded_up, text_of
from uis_cbf_ros.fitting.monitoring import drive_observer, greatest_commands, run_monitor
from uis_cbf_ros.fitting.traces import Trace, take_period
from uis_cbf_ros.fitting.wheels import take_shared_motors
from uis_cbf_ros.reading.bags.bag import Progress
from uis_cbf_ros.robots.base import Base, bare_problem
from uis_cbf_ros.robots.laser import DRIFT, NOISE

# For what a recording does not show. They are a little worse than a Pioneer's, which is sluggish.
_LINEAR = Contract(0.25, Base.lag, Base.gain_error, 0.3, NOISE["position_error"])
_TURN = _LINEAR._replace(acceleration=1.0, noise=NOISE["heading_error"])
_FORWARD, _SIDEWAYS, _TURNING = range(3)
_FIELDS = "linear.x", "linear.y", "angular.z"
_TOPS = "max_speed", "max_sideways", "max_turn"
_AXES = {"diff": (_FORWARD, _TURNING), "omni": range(3), "ackermann": (_FORWARD,)}
_JUMP = 0.3  # m or rad beyond three times the top command, in one step of the odometry
_STRAIGHT, _SETTLING = 2.0, 1.5  # s without a turning command: a stretch, and before it


def fit_base(
    findings: Findings, recording: BaseRecording, has_map: bool, progress: Progress
) -> list[Curves]:
    moves = _moves(findings, recording)
    drive = _take_drive(findings, recording, moves)
    _take_top_speeds(findings, recording, moves, drive)
    take_period(findings, recording.times, recording.odometry.name)
    drift = _take_drift(findings, recording, moves)
    traces = [_trace(recording, moves, axis, drift) for axis in range(3)]
    defaults = [_TURN if axis == _TURNING else _LINEAR for axis in _AXES[drive]]
    recorded = [traces[axis] for axis in _AXES[drive]]
    alone = take_shared_motors(findings, recorded) if drive == "diff" else recorded
    axes = fit_axes(alone, defaults, lambda s: progress(s / 2))
    linear = [axis for axis in axes if axis.trace.unit == "m"]
    take_shared(findings, axes, _LINEAR)
    tops = [findings.final(name) for name in ("max_speed", "max_sideways")]
    _take_braking(findings, "acceleration", linear, tops, _LINEAR.acceleration)
    if turning := axes[len(linear) :]:
        tops = [findings.final("max_turn")]
        _take_braking(findings, "turn_acceleration", turning, tops, _TURN.acceleration)
    noises = [
        max(axis.shown.noise for axis in linear),
        max(traces[_TURNING].noise, *(axis.shown.noise for axis in turning), _TURN.noise),
    ]
    _take_pose_errors(findings, [linear[0].trace, traces[_TURNING]], noises, has_map)
    take_speed_error(findings, "speed_error", linear, Base.speed_error)
    take_speed_error(findings, "turn_error", turning or [traces[_TURNING]], Base.turn_error)
    curves = []
    for axis, trace in zip(axes, recorded, strict=True):
        brakes = "acceleration" if axis.trace.unit == "m" else "turn_acceleration"
        own = curves_of(findings, axis, findings.final(brakes))
        curves.append(own._replace(commands=held_commands(trace)))
    _monitor(findings, recording, traces, lambda share: progress((1 + share) / 2))
    return curves


def _monitor(
    findings: Findings, recording: BaseRecording, traces: Sequence[Trace], progress: Progress
) -> None:
    figures = {field.name: findings.final(field.name) for field in fields(Base)}
    figures = {name: value for name, value in figures.items() if value is not None}
    figures |= {"footprint": None, "max_reverse": None}
    axes = range(3) if findings.final("drive") == "omni" else (_FORWARD, _TURNING)
    for axis in axes:  # the recording may go faster than the filter will allow
        figures[_TOPS[axis]] = max(figures[_TOPS[axis]], traces[axis].top_command)
    timing = Timing(findings.final("period"), findings.final("delay"))
    observe = drive_observer(bare_problem(Base(**figures), timing))
    states = np.column_stack([recording.poses, recording.twists[:, list(axes)]])
    commands = greatest_commands([traces[axis] for axis in axes])
    run_monitor(findings, observe, traces[0], states, commands, progress)


def _moves(findings: Findings, recording: BaseRecording) -> Array:
    """(states - 1, 3): the travel ahead, to the left and in the turn. A jump counts as none."""
    x, y, turns = np.diff(recording.poses, axis=0).T
    shifts = (x + 1j * y) * np.exp(-1j * (recording.poses[:-1, 2] + turns / 2))
    moves, gaps = np.column_stack([shifts.real, shifts.imag, turns]), np.diff(recording.times)
    tops = np.maximum(abs(recording.commands).max(0), np.quantile(abs(recording.twists), 0.99, 0))
    if (is_jump := (abs(moves) > 3 * tops * gaps[:, None] + _JUMP).any(1)).any():
        findings.warnings.append(
            f"The odometry's pose jumps, first at {recording.times[1:][is_jump][0]:.1f} s."
            " The figures leave that out: the filter brakes then."
        )
        moves[is_jump] = 0.0
    if not recording.commands.any() or np.ptp(moves.cumsum(0), axis=0).max() < 0.1:
        cause = "its pose stands still" if recording.commands.any() else "every command is zero"
        raise InputError(
            f"the robot does not move in this recording: {cause}. Record it as it drives, turns"
            " and stops, or name other topics with --state-topic and --command-topic."
        )
    return moves


def _trace(recording: BaseRecording, moves: Array, axis: int, drift: Sequence[float]) -> Trace:
    slack = drift[0] * abs(moves[:, axis])
    if axis == _TURNING:
        slack = drift[1] * (np.hypot(*moves[:, :2].T) + abs(moves[:, axis]))
    return Trace(
        _FIELDS[axis],
        "rad" if axis == _TURNING else "m",
        recording.times,
        np.append(0, moves[:, axis].cumsum()),
        np.append(0, slack.cumsum()),
        recording.twists[:, axis],
        recording.command_times,
        recording.commands[:, axis],
        STAMP_ERROR,
    )


def _take_drive(findings: Findings, recording: BaseRecording, moves: Array) -> str:
    commander = recording.commander
    is_stamped = commander.type.endswith("Stamped")
    findings.take("stamped", is_stamped, f"{commander.name} is a {commander.type.split('/')[-1]}")
    if findings.given.get("stamped") and not is_stamped:
        findings.contradict("stamped", f"{commander.name} is a Twist")
    sent = np.interp(recording.times[1:], recording.command_times, recording.commands[:, _SIDEWAYS])
    if (aside := float(np.sign(sent) @ moves[:, _SIDEWAYS])) > 0.1:
        findings.take("drive", "omni", f"it moves {aside:.2g} m sideways on command")
        if findings.final("drive") != "omni":
            findings.contradict("drive", "it moves sideways")
    return findings.final("drive") or "diff"


def _take_top_speeds(
    findings: Findings, recording: BaseRecording, moves: Array, drive: str
) -> None:
    tops = dict(zip(_TOPS, abs(recording.commands).max(0), strict=True))
    if drive != "omni":
        del tops["max_sideways"]
    for name, top in tops.items():
        if name in findings.given:
            continue
        if top < 1e-3:
            raise InputError(
                f"the recording has no command that shows --{name.replace('_', '-')}. Give it."
            )
        findings.take(name, float(f"{top:.3g}"), "the greatest command")
    if drive == "ackermann":
        _take_turning_radius(findings, moves)


def _take_turning_radius(findings: Findings, moves: Array) -> None:
    ways = np.append(0, abs(moves[:, _FORWARD]).cumsum())
    turns = np.append(0, moves[:, _TURNING].cumsum())
    marks = np.linspace(0, ways[-1], max(int(ways[-1] / 0.3), 1) + 1)
    curvature = float(abs(np.diff(np.interp(marks, ways, turns))).max() / max(marks[1], 1e-9))
    if curvature > 0.01:
        evidence = "the tightest turn that it drove"
        findings.take("min_radius", rounded_up(1 / curvature), evidence)


def _take_drift(findings: Findings, recording: BaseRecording, moves: Array) -> Sequence[float]:
    """Only a robot that veers unbidden shows any: it needs as much as odometry that drifts so."""
    trace = _trace(recording, moves, _TURNING, DRIFT)
    ways = np.append(0, np.hypot(*moves[:, :2].T).cumsum())
    veer, is_car = 0.0, findings.final("drive") == "ackermann"
    for start in np.arange(recording.command_times[0] + _SETTLING, trace.times[-1] - _STRAIGHT):
        ends = np.array([start, start + _STRAIGHT])
        way, turn = (np.ptp(np.interp(ends, trace.times, each)) for each in (ways, trace.travel))
        if way > 0.2 and not np.any(trace.command_hulls(ends - [_SETTLING, 0])):
            veer = max(veer, (turn - 2 * trace.noise) / way)
    if veer > DRIFT[1] and not is_car:  # a car's steering may take any time to return
        drift = [DRIFT[0], min(rounded_up((1 + MARGIN) * veer), MOST_DRIFT)]
        findings.take("drift", drift, f"told to go straight, it veers by {veer:.2g} rad a metre")
        if findings.final("drift")[1] < veer:
            findings.contradict("drift", f"it veers by {veer:.2g} rad a metre")
        return drift
    why = "odometry cannot show its own drift. Drive a loop, and measure how far off it ends."
    findings.assume("drift", list(DRIFT), why)
    return DRIFT


def _take_braking(
    findings: Findings, name: str, axes: Sequence[AxisFit], tops: Sequence[float], cautious: float
) -> None:
    """An omnidirectional base has two axes with one figure."""
    values = [axis.acceleration_up_to(top, cautious) for axis, top in zip(axes, tops, strict=False)]
    value, weakest = min(values), axes[int(np.argmin(values))]
    if weakest.braking:
        shown = weakest.shown.acceleration if weakest.braking.is_limit else np.inf
        findings.take_least(name, shown, weakest.braking_evidence(), value)
    for axis, top in zip(axes, tops, strict=False):
        drive = f"Reach {top:g} {axis.trace.unit}/s in {axis.trace.name}, and send zero at once."
        if axis.braking is None and axis is weakest:
            findings.assume(name, rounded_down(value), f"no stop shows it. {drive}")
        if axis.braking is None and (axis is not weakest or name in findings.given):
            findings.assumptions.append(f"braking in {axis.trace.name}: no stop shows it. {drive}")
        elif axis.braking and axis.braking.fastest < DRIVEN * top:
            findings.assumptions.append(
                f"braking from over {axis.braking.fastest:.2g} {axis.trace.unit}/s, at"
                f" {text_of(findings.final(name))}: it never stopped from such a speed. {drive}"
            )


def _take_pose_errors(
    findings: Findings, traces: Sequence[Trace], noises: Sequence[float], has_map: bool
) -> None:
    if has_map:  # scans are still placed by the odometry alone
        findings.values["odometry_error"] = [
            rounded_up((1 + MARGIN) * noise) if noise > least else least
            for noise, least in zip(noises, NOISE.values(), strict=True)
        ]
    for name, trace, noise in zip(NOISE, traces, noises, strict=True):
        if has_map and (1 + MARGIN) * noise < getattr(Base, name):
            why = "it is the localiser's, which odometry cannot show. Stop at marked places."
            findings.assume(name, getattr(Base, name), why)
        else:
            take_position_error(findings, name, trace, noise, NOISE[name])
