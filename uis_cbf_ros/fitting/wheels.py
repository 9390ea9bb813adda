"""Tells whether a differential base ramps each wheel by itself, or its speed and its turn."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.compiled import compiled
from uis_cbf_ros.fitting.braking import gain_of
from uis_cbf_ros.fitting.findings import Findings
from uis_cbf_ros.fitting.traces import Trace

_TICK, _MOST_TICKS = 0.01, 12_000  # s; of a long recording, the busiest stretch is fitted
_CLEARLY = 0.7  # of the other model's error
_LEAST_GAIN = 0.002  # of the top speeds: a mean error that is smaller by less shows nothing
_SLOWED = 0.9  # of an axis's own rate: at less than that, it waits


def take_shared_motors(findings: Findings, traces: Sequence[Trace]) -> Sequence[Trace]:
    """Of the speed and the turn. Returns traces in which each axis can be fitted by itself."""
    if any(trace.is_echo or not trace.top_command for trace in traces):
        _assume_independent(findings)
        return traces
    model = _Model(traces)
    apart, start = model.fit(False, model.guess())
    shared, figures = model.fit(True, start)
    evidence = (
        f"wheels that ramp separately miss its speeds by {shared:.1%} of the top speeds,"
        f" and independent axes by {apart:.1%}"
    )
    if _is_clearly_less(shared, apart):
        findings.take("shared_motors", True, evidence)
        return model.without_waits(figures)
    if _is_clearly_less(apart, shared):
        findings.take("shared_motors", False, evidence)
    else:
        _assume_independent(findings)
    return traces


def _is_clearly_less(error: float, other: float) -> bool:
    return error < min(_CLEARLY * other, other - _LEAST_GAIN)


def _assume_independent(findings: Findings) -> None:
    why = (
        "no stop shows whether each wheel ramps by itself, which makes a stop from an arc longer."
        " Drive arcs at full speed, and send zero; or give the option."
    )
    findings.assume("shared_motors", False, why)


class _Model:
    """Its figures are the logarithms of both accelerations, of the lag and of the delay."""

    def __init__(self, traces: Sequence[Trace]) -> None:
        self._traces, first = traces, traces[0]
        self._times = np.arange(max(first.times[0], first.command_times[0]), first.times[-1], _TICK)
        self._gains = np.array([[gain_of(trace).usual] for trace in traces])
        self._tops = np.array([[trace.top_command] for trace in traces])
        self._aims = self._gains * [trace.commands_at(self._times) for trace in traces]
        self._speeds = np.array([np.interp(self._times, t.middles, t.speeds) for t in traces])
        self._busiest = slice(None)
        if len(self._times) > _MOST_TICKS:
            sums = (abs(self._speeds - self._aims) / self._tops).min(0).cumsum()
            start = int((sums[_MOST_TICKS:] - sums[:-_MOST_TICKS]).argmax())
            self._busiest = slice(start, start + _MOST_TICKS)

    def guess(self) -> Array:
        trials = [
            np.log([*(self._tops[:, 0] / seconds), 0.06, delay])
            for seconds in (0.15, 0.4, 1.0, 2.5)
            for delay in (0.05, 0.15, 0.4)
        ]
        return min(trials, key=lambda figures: self._error(figures, False))

    def fit(self, is_shared: bool, figures: Array) -> tuple[float, Array]:
        """The least error, and the figures that have it."""
        for size in 0.7, 0.3:  # a simplex that has collapsed gets a second start
            simplex = figures + size * np.vstack([np.zeros(4), np.eye(4)])
            options = {"initial_simplex": simplex, "maxfev": 150, "xatol": 0.01, "fatol": math.inf}
            found = minimize(self._error, figures, is_shared, "Nelder-Mead", options=options)
            figures = found.x
        return float(found.fun), figures

    def without_waits(self, figures: Array) -> list[Trace]:
        """While an axis waits, its command is the one that would move it so if it were alone."""
        speeds = self._follow(figures, True, self._aims)
        most, lag = np.exp(figures[:2, None]), _lag(figures)
        rates = np.diff(speeds, append=speeds[:, -1:]) / _TICK
        own_rates = np.minimum(most, abs(self._aims - speeds) / lag)
        waits = abs(rates) < _SLOWED * own_rates
        commands = np.where(waits, speeds + lag * rates, self._aims) / self._gains
        return [
            replace(trace, command_times=self._times, commands=own)
            for trace, own in zip(self._traces, commands, strict=True)
        ]

    def _error(self, figures: Array, is_shared: bool) -> float:
        times, measured = self._times[self._busiest], self._speeds[:, self._busiest]
        speeds = self._follow(figures, is_shared, self._aims[:, self._busiest])
        delayed = [np.interp(times - math.exp(min(figures[3], 1)), times, own) for own in speeds]
        return float((abs(delayed - measured) / self._tops).mean())

    def _follow(self, figures: Array, is_shared: bool, aims: Array) -> Array:
        """In seconds of their accelerations, the wheels are the axes' sum and difference."""
        accelerations = np.exp(figures[:2, None].clip(-10, 10))
        mixing = np.array([[1.0, -1.0], [1.0, 1.0]]) if is_shared else np.eye(2)
        ramps = mixing @ (aims / accelerations)
        _ramp(ramps, _TICK / _lag(figures))
        return accelerations * (np.linalg.inv(mixing) @ ramps)


def _lag(figures: Array) -> float:
    return max(math.exp(min(figures[2], 1)), _TICK)


@compiled
def _ramp(aims: Array, share: float) -> None:
    """Replaces each row by a speed that follows it, with an acceleration of 1."""
    for row in range(len(aims)):
        speed = 0.0
        for tick in range(aims.shape[1]):
            change = min(max(share * (aims[row, tick] - speed), -_TICK), _TICK)
            aims[row, tick], speed = speed, speed + change
