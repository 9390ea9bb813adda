"""The figures of a set of axes that follow speed commands: a base's, or an arm's joints."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.fitting.bounds import Contract, Log
from uis_cbf_ros.fitting.braking import SHORTEST_LAG, Braking, BrakingFit, Gain, gain_of, stops_of
from uis_cbf_ros.fitting.findings import (
    GAIN_MARGIN,
    MARGIN,
    STEP_TIME,
    Findings,
    counted,
    rounded_up,
)
from uis_cbf_ros.fitting.traces import Trace, speed_noise

DRIVEN = 0.8  # of the top speed: a stop from there shows the braking


class AxisFit(NamedTuple):
    trace: Trace
    gain: Gain
    braking: Braking | None  # None if it never stopped
    shown: Contract  # that the recording keeps, with no margin
    log: Log

    def acceleration_up_to(self, top_speed: float, cautious: float) -> float:
        """With the margin. From speeds that were not driven, the brakes' power is taken to hold."""
        sure = (1 - MARGIN) * self.shown.acceleration
        if self.braking is None:
            return min(self.shown.acceleration, cautious)
        if self.braking.fastest >= DRIVEN * top_speed:
            return sure
        return max(sure * self.braking.fastest / top_speed, min(sure, cautious))

    def braking_evidence(self) -> str:
        assert self.braking
        unit, stops = self.trace.unit, counted(self.braking.stops, "stop")
        strength = "at" if self.braking.is_limit else "at no less than"
        return (
            f"{stops} from up to {self.braking.fastest:.2g} {unit}/s,"
            f" {strength} {self.shown.acceleration:.3g} {unit}/s^2"
        )


class Curves(NamedTuple):
    """What a picture shows of one axis. A curve is (times, values)."""

    label: str
    commands: tuple[Array, Array]
    response: tuple[Array, Array]
    bounds: tuple[Array, Array]  # with a low and a high value for each time
    hardest_stop: tuple[float, float]  # from when to when


def fit_axes(
    traces: Sequence[Trace], defaults: Sequence[Contract], progress: Callable[[float], None]
) -> list[AxisFit]:
    """They share the lag, the gain error and the delay. `defaults` stand in for what none shows."""
    gains = [gain_of(trace) for trace in traces]
    brakings = []
    for trace, gain in zip(traces, gains, strict=True):
        shows_stop = not trace.is_echo and stops_of(trace, gain.usual)[0]
        brakings.append(BrakingFit(trace, gain.usual).best() if shows_stop else None)
        progress(0.8 * len(brakings) / len(traces))
    delay, lag = defaults[0].delay, defaults[0].lag
    if stopped := [braking for braking in brakings if braking]:
        delay, lag = _shared_delay_and_lag(stopped)
    excesses = [max(gain.greatest - 1, 0.0) for gain in gains if gain.seconds]
    shared = {"lag": lag, "gain_error": max(excesses, default=0.0), "delay": delay}
    starts = [
        default._replace(acceleration=(braking or default).acceleration, **shared)
        for braking, default in zip(brakings, defaults, strict=True)
    ]
    traces = _without_pushes(traces, starts)
    contracts, logs = [], [Log(trace) for trace in traces]
    for trace, log, start in zip(traces, logs, starts, strict=True):
        contracts.append(
            log.loosened(start._replace(noise=max(trace.noise, start.noise), **shared))
        )
        shared = {name: getattr(contracts[-1], name) for name in shared}
    progress(1.0)
    contracts = [contract._replace(**shared) for contract in contracts]
    return [AxisFit(*parts) for parts in zip(traces, gains, brakings, contracts, logs, strict=True)]


def _shared_delay_and_lag(brakings: Sequence[Braking]) -> tuple[float, float]:
    """From a low speed, the way to rest is that speed times the sum of the two.

    An axis whose stops hide its lag is taken to be like the one that shows it best. One that is
    clearly slower counts with the most that fits it.
    """
    delay = max(braking.delay for braking in brakings)
    least, most = np.array([np.add(braking.lags, braking.delay) for braking in brakings]).T
    trailing = most[least > most.min()].max(initial=most.min())
    return delay, max(float(trailing) - delay, SHORTEST_LAG)


def _without_pushes(traces: Sequence[Trace], contracts: Sequence[Contract]) -> Sequence[Trace]:
    """What pushes one axis shakes the others too."""
    times = [
        Log(trace).unexplained(contract._replace(noise=max(trace.noise, contract.noise)))
        for trace, contract in zip(traces, contracts, strict=True)
    ]
    pushes = np.unique(np.concatenate(times))
    return [replace(trace, pushes=pushes) for trace in traces] if len(pushes) else traces


def take_shared(findings: Findings, axes: Sequence[AxisFit], default: Contract) -> None:
    """The delay, the lag and the gain error."""
    shown, brakings = axes[0].shown, [axis.braking for axis in axes if axis.braking]
    if brakings:
        fitted = max(braking.delay for braking in brakings)
        evidence = f"it begins to brake {fitted:.3f} s after the command"
        if shown.delay > fitted:
            evidence += f" as a rule, and the latest stop needs {shown.delay:.3f} s"
        findings.take_most("delay", shown.delay, evidence, (1 + MARGIN) * shown.delay + STEP_TIME)
        evidence = f"a speed settles with a time constant of up to {shown.lag:.2g} s"
        findings.take_most("lag", shown.lag, evidence)
    else:
        why = "no stop shows it. Drive, send zero, and wait until it stands."
        findings.assume("delay", rounded_up(shown.delay), why)
        findings.assume("lag", rounded_up(shown.lag), why)
    gain_error = shown.gain_error + GAIN_MARGIN
    if steady := [axis for axis in axes if axis.gain.seconds]:
        gains = ", ".join(dict.fromkeys(f"{axis.gain.usual:.2f}" for axis in steady))
        evidence = f"steady speeds are {gains} times their commands"
        evidence += f", and at most {1 + shown.gain_error:.3f}"
        findings.take_most("gain_error", shown.gain_error, evidence, gain_error)
    else:
        why = "no speed was steady. Hold one command for 3 s."
        findings.assume("gain_error", rounded_up(max(gain_error, default.gain_error)), why)
    if echoes := [axis.trace.name for axis in axes if axis.trace.is_echo]:
        findings.warnings.append(
            f"The reported speed of {', '.join(echoes)} only echoes its command, and shows nothing"
            " of the brakes. Have the driver measure it (open_loop: false), and record again."
        )
    if len(times := axes[0].trace.pushes):
        again = f", and again up to {times[-1]:.1f} s" if times[-1] > times[0] + 2 else ""
        findings.warnings.append(
            f"No command explains the motion at {times[0]:.1f} s{again}. The robot was pushed,"
            " or has another commander. The figures leave that out."
        )


def take_noise(findings: Findings, name: str, shown: float, least: float, evidence: str) -> None:
    """A recording shows only a part of an error, so no figure is under its default."""
    if shown * (1 + MARGIN) < least:
        evidence += "; the default covers that"
    findings.take_most(name, shown, evidence, max((1 + MARGIN) * shown, least))


def take_position_error(
    findings: Findings, name: str, trace: Trace, needed: float, least: float
) -> None:
    """`needed` is what the monitor's test has passed with, which is never under `least`."""
    shown = needed if needed > least else trace.noise
    evidence = f"single samples are off by up to {round(shown, 4):.2g} {trace.unit}"
    take_noise(findings, name, shown, least, evidence)


def take_speed_error(
    findings: Findings, name: str, axes: Sequence[AxisFit | Trace], least: float
) -> None:
    """A mere trace is of an axis whose drive was not fitted."""
    traces = [axis if isinstance(axis, Trace) else axis.trace for axis in axes]
    bounds = [None if isinstance(a, Trace) else (a.log.times, a.log.bounds(a.shown)) for a in axes]
    errors, spikes = zip(*map(speed_noise, traces, bounds), strict=True)
    evidence = f"reported speeds are up to {max(errors):.2g} {traces[0].unit}/s off the travel"
    if sum(spikes):
        evidence += f", but for {counted(sum(spikes), 'spike')} that the filter would skip"
    take_noise(findings, name, max(errors), least, evidence)


def curves_of(findings: Findings, axis: AxisFit, acceleration: float) -> Curves:
    """With the bounds of the figures that are written."""
    trace = axis.trace
    shared = {name: findings.final(name) for name in ("lag", "gain_error", "delay")}
    stated = axis.shown._replace(acceleration=acceleration, **shared)
    start = trace.middles[(abs(trace.speeds) - abs(trace.commands_at(trace.middles))).argmax()]
    seconds = stated.delay + 2 * stated.lag + trace.top_command / acceleration
    return Curves(
        f"{trace.name} ({trace.unit}/s)",
        held_commands(trace),
        (trace.middles, trace.speeds),
        (axis.log.times, axis.log.bounds(stated)),
        (start - stated.delay, start + seconds),
    )


def held_commands(trace: Trace) -> tuple[Array, Array]:
    """The last one holds to the end."""
    end = max(trace.times[-1], trace.command_times[-1])
    return np.append(trace.command_times, end), np.append(trace.commands, trace.commands[-1])
