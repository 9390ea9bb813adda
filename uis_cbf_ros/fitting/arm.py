"""An arm's figures from a recording."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.fitting import servos
from uis_cbf_ros.fitting.arm_recording import ArmRecording
from uis_cbf_ros.fitting.bounds import Contract
from uis_cbf_ros.fitting.drives import (
    DRIVEN,
    Curves,
    curves_of,
    fit_axes,
    held_commands,
    take_position_error,
    take_shared,
    take_speed_error,
)
from uis_cbf_ros.fitting.findings import (
    MARGIN,
    STEP_TIME,
    Figure,
    Findings,
    rounded_down,
    rounded_up,
)
from uis_cbf_ros.fitting.monitoring import (
    drive_observer,
    greatest_commands,
    run_monitor,
    servo_observer,
)
from uis_cbf_ros.fitting.traces import Trace, take_period
from uis_cbf_ros.reading.bags.bag import Progress
from uis_cbf_ros.robots.arm import (
    ANGULAR_ERRORS,
    ERROR_NAMES,
    LAGS,
    LINEAR_ERRORS,
    ArmOptions,
    bare_problem,
    with_options,
)
from uis_cbf_ros.robots.joint import Joint

_ERRORS = {"rad": ANGULAR_ERRORS, "m": LINEAR_ERRORS}
# For what neither the recording nor the files show.
_CAUTIOUS = {"rad": {"speed": 0.5, "acceleration": 1.0}, "m": {"speed": 0.1, "acceleration": 0.25}}
_CAUTIOUS_DELAY = 0.1
_OPTIONS = {"speed": "max_speed", "acceleration": "acceleration"}
_BLOCKED = 10  # times the default tracking error; no free servo is so far off
_TRACKING_MARGIN, _GIVE_MARGIN = 2.0, 1.5  # times what was seen


class ArmFit(NamedTuple):
    joints: list[Joint]  # with the limits that the recording gives
    options: ArmOptions
    curves: list[Curves]


class _Shown(NamedTuple):
    """A joint's speed or acceleration, as far as the recording shows it."""

    reached: float  # zero if it shows none
    value: float  # to state, if nothing else does
    is_limit: bool  # whether the joint was asked for more
    evidence: str


def fit_arm(findings: Findings, recording: ArmRecording, topic: str, progress: Progress) -> ArmFit:
    traces, joints = recording.traces, recording.joints
    findings.take("commands", recording.kind, "the joints follow them so")
    take_period(findings, traces[0].times, topic)
    parts = {trace.unit: Findings(findings.given) for trace in traces}
    unseen = _assume_interpolation(findings, traces[0]) if recording.is_reference else 0.0
    fit = partial(_fit_servos, unseen) if recording.kind == "position" else _fit_drives
    joints, curves = fit(findings, parts, joints, traces, lambda share: progress(share / 2))
    options = _options(findings, parts)
    problem = bare_problem(joints, Timing(*map(findings.final, ("period", "delay"))), options)
    if recording.kind == "position":
        observe, columns = servo_observer(problem), [trace.travel for trace in traces]
        commands = np.column_stack([trace.commands_at(trace.times) for trace in traces])
    else:
        observe, commands = drive_observer(problem), greatest_commands(traces)
        columns = [column for trace in traces for column in (trace.travel, trace.reported)]
    states = np.column_stack(columns)
    run_monitor(findings, observe, traces[0], states, commands, lambda s: progress((1 + s) / 2))
    return ArmFit(joints, options, curves)


def _assume_interpolation(findings: Findings, trace: Trace) -> float:
    """The seconds from a command of the filter to the reference, as it is recorded."""
    findings.assumptions.append(
        "the way from a command to the controller's reference: it picks each point up within a"
        " cycle, and reaches it in a period. Give it interpolate_from_desired_state: true (on"
        " Humble, open_loop_control), or the arm trails further. To measure this, record its"
        " joint_trajectory topic under the filter."
    )
    gaps = np.diff(trace.command_times)
    return findings.final("period") + float(np.median(gaps) if len(gaps) else 0.0)


def _options(findings: Findings, parts: dict[str, Findings]) -> ArmOptions:
    """`parts` have the errors of the joints that turn, and of those that slide."""
    measured: dict[str, Any] = {}
    for unit, part in parts.items():
        suffix = f" {unit}" * (len(parts) > 1)
        findings.figures += [
            each._replace(value=f"{each.value:g}{suffix}") for each in part.figures
        ]
        findings.warnings += part.warnings
        findings.assumptions += part.assumptions
        defaults = zip(ERROR_NAMES, _ERRORS[unit], strict=True)
        errors = tuple(part.values.get(name, default) for name, default in defaults)
        measured["linear_errors" if unit == "m" else "angular_errors"] = errors
    values = {field.name: findings.final(field.name) for field in fields(ArmOptions)}
    return ArmOptions(**{k: v for k, v in values.items() if v is not None} | measured)


def _fit_drives(
    findings: Findings,
    parts: dict[str, Findings],
    joints: Sequence[Joint],
    traces: Sequence[Trace],
    progress: Progress,
) -> tuple[list[Joint], list[Curves]]:
    shared = LAGS["velocity"], ArmOptions.gain_error, _CAUTIOUS_DELAY
    defaults = [
        Contract(_CAUTIOUS[unit]["acceleration"], *shared, _ERRORS[unit][0] / _GIVE_MARGIN)
        for unit in (trace.unit for trace in traces)
    ]
    axes = fit_axes(traces, defaults, progress)
    take_shared(findings, axes, defaults[0])
    for unit, part in parts.items():
        alike = [axis for axis in axes if axis.trace.unit == unit]
        worst, least = max(alike, key=lambda axis: axis.shown.noise), _ERRORS[unit][0]
        if (shown := worst.shown.noise) > least / _GIVE_MARGIN:
            evidence = f"{worst.trace.name} is off, or gives way, by up to {shown:.2g} {unit}"
            evidence += "; half as much again, as that changes with the pose"
            part.take_most("position_error", shown, evidence, _GIVE_MARGIN * shown)
        else:
            noisiest = max((axis.trace for axis in alike), key=lambda trace: trace.noise)
            take_position_error(part, "position_error", noisiest, noisiest.noise, least)
        take_speed_error(part, "speed_error", alike, _ERRORS[unit][1])
    fitted, curves = [], []
    for joint, axis in zip(joints, axes, strict=True):
        cautious, top = _CAUTIOUS[axis.trace.unit], axis.trace.top_command
        if math.isinf(_stated(findings, joint).speed):
            speed = _Shown(top, top or cautious["speed"], False, "the greatest command")
            joint = _take_limit(findings, joint, "speed", speed)
        value = axis.acceleration_up_to(_stated(findings, joint).speed, cautious["acceleration"])
        brakes = _Shown(0.0, value, False, "")
        if axis.braking:
            is_limit = axis.braking.is_limit or axis.shown.acceleration < axis.braking.acceleration
            brakes = _Shown(axis.shown.acceleration, value, is_limit, axis.braking_evidence())
            if axis.braking.fastest < DRIVEN * (speed_limit := _stated(findings, joint).speed):
                findings.assumptions.append(
                    f"{joint.name} braking from over {axis.braking.fastest:.2g}"
                    f" {axis.trace.unit}/s: move it at {speed_limit:g}, and send zero."
                )
        fitted.append(_take_limit(findings, joint, "acceleration", brakes))
        curves.append(curves_of(findings, axis, _stated(findings, fitted[-1]).acceleration))
    return fitted, curves


def _fit_servos(
    unseen_delay: float,
    findings: Findings,
    parts: dict[str, Findings],
    joints: Sequence[Joint],
    traces: Sequence[Trace],
    progress: Progress,
) -> tuple[list[Joint], list[Curves]]:
    followings = []
    for trace in traces:
        followings.append(servos.following_of(trace))
        progress(len(followings) / len(traces))
    delay, lag = _take_trailing(findings, [each for each in followings if each], unseen_delay)
    fitted, is_untried = [], dict.fromkeys(parts, False)
    for joint, trace, following in zip(joints, traces, followings, strict=True):
        for limit in _OPTIONS:
            reached = getattr(following, limit, 0.0)
            value = (1 - MARGIN) * reached or _CAUTIOUS[trace.unit][limit]
            shown = _Shown(reached, value, False, f"it has followed at up to {reached:.3g}")
            joint = _take_limit(findings, joint, limit, shown)
            is_untried[trace.unit] |= reached < DRIVEN * getattr(_stated(findings, joint), limit)
        fitted.append(joint)
    for unit, part in parts.items():
        alike = [trace for trace in traces if trace.unit == unit]
        noisiest = max(alike, key=lambda trace: trace.noise)
        take_position_error(part, "position_error", noisiest, noisiest.noise, _ERRORS[unit][0])
        error, time, name = max((*servos.tracking_error(t, delay, lag), t.name) for t in alike)
        evidence = (
            f"{name} rests or swings up to {error:.2g} {unit} from its targets, at {time:.1f} s"
        )
        if error > _BLOCKED * _ERRORS[unit][2] and "tracking_error" not in findings.given:
            raise InputError(
                f"{evidence}. Something was in its way, or its controller was off."
                " Record again, or give --tracking-error."
            )
        value = max(_TRACKING_MARGIN * error, _ERRORS[unit][2] * is_untried[unit])
        if value > _TRACKING_MARGIN * error:
            evidence += "; the default stays, as not every joint was driven to its limits"
        else:
            evidence += "; doubled, as that changes with the pose and the load"
        part.take_most("tracking_error", max(error - noisiest.noise, 0.0), evidence, value)
    return fitted, list(_servo_curves(findings, parts, traces))


def _take_trailing(
    findings: Findings, followings: Sequence[servos.Following], unseen_delay: float
) -> tuple[float, float]:
    if not followings:
        why = "no joint has followed a target. Move each to and fro."
        findings.assume("delay", rounded_up(_CAUTIOUS_DELAY + unseen_delay), why)
        findings.assume("lag", LAGS["position"], why)
        return _CAUTIOUS_DELAY, LAGS["position"]
    delay = max(each.delay for each in followings)
    lag = max(servos.SHORTEST_LAG, *(each.lag + each.delay - delay for each in followings))
    evidence = f"a joint answers its target after up to {delay:.2g} s"
    if unseen_delay:
        evidence += f", and the controller is taken to need {unseen_delay:.2g} s more"
    whole = delay + unseen_delay
    findings.take_most("delay", whole, evidence, (1 + MARGIN) * whole + STEP_TIME)
    findings.take_most("lag", lag, f"and then trails it by up to {lag:.2g} s")
    return delay, lag


def _servo_curves(
    findings: Findings, parts: dict[str, Findings], traces: Sequence[Trace]
) -> Iterator[Curves]:
    trailing = findings.final("delay") + findings.final("lag")
    for trace in traces:
        error = parts[trace.unit].final("tracking_error")
        low, high = servos.target_hulls(trace, trailing)
        bounds = np.column_stack(
            [np.minimum(low - error, trace.travel), np.maximum(high + error, trace.travel)]
        )
        slowing = trace.middles[np.diff(abs(trace.speeds)).argmin()]
        yield Curves(
            f"{trace.name} ({trace.unit})",
            held_commands(trace),
            (trace.times, trace.travel),
            (trace.times, bounds),
            (slowing - trailing, slowing + 2 * trailing),
        )


def _stated(findings: Findings, joint: Joint) -> Joint:
    """With the limits of its files and of the options."""
    names = findings.given.keys() & {*_OPTIONS.values(), "cap"}
    return with_options(joint, ArmOptions(**{name: findings.given[name] for name in names}))


def _take_limit(findings: Findings, joint: Joint, limit: str, shown: _Shown) -> Joint:
    """An option wins. The files' figure stands unless the joint has failed to reach it."""
    stated, option = getattr(_stated(findings, joint), limit), _OPTIONS[limit]
    name, value = f"{joint.name} {limit}", rounded_down(shown.value)
    drive = "Move it as fast as it will run, and stop it as hard."
    is_refuted = shown.is_limit and shown.reached < stated / (1 + MARGIN / 2)
    if stated == findings.given.get(option) and is_refuted:
        findings.contradict(option, f"{joint.name} shows only {shown.reached:.3g}")
    elif shown.reached and (math.isinf(stated) or is_refuted):
        files = f"; its files state {stated:g}" * math.isfinite(stated)
        findings.figures.append(Figure(name, value, shown.evidence + files))
        return joint.slowed(limit, value)
    elif math.isinf(stated):
        findings.assumptions.append(f"{name} {value:g}: no motion shows it. {drive}")
        return joint.slowed(limit, value)
    elif shown.reached < DRIVEN * stated:
        reached = f"it shows {shown.reached:.3g}" if shown.reached else "no motion shows it"
        findings.assumptions.append(f"{name} {stated:g}, as stated: {reached}. {drive}")
    else:
        findings.figures.append(Figure(name, stated, f"as stated; {shown.evidence}"))
    return joint
