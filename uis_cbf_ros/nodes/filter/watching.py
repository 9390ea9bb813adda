"""The loop for a robot that gets its commands unfiltered: `monitor_only`, and a replay."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.nodes.common.clock import Instant
from uis_cbf_ros.nodes.common.faults import Effect, FaultKind
from uis_cbf_ros.nodes.common.host import Host
from uis_cbf_ros.nodes.common.state_reader import Measurement
from uis_cbf_ros.nodes.filter.loop import CHORE_INTERVAL, FilterLoop, Output, Sample, Step
from uis_cbf_ros.nodes.filter.nominal import NominalCommand
from uis_cbf_ros.nodes.filter.recorded import RecordedCommands
from uis_cbf_ros.nodes.filter.settings import FilterSettings
from uis_cbf_ros.nodes.filter.tally import Tally


class WatchFault(FaultKind):
    UNKNOWN_COMMAND = Effect(
        "start at rest, and check that the command topic is the one that the robot obeys",
        voids_guarantee=True,
        restarts=True,
    )
    BEYOND_INPUTS = Effect("state the inputs' true range", voids_guarantee=True, restarts=True)
    HELD_COMMAND = Effect("repeat each command while it is wanted, or raise command_timeout")


class Verdict(NamedTuple):
    """On one step. Motion is a command's size, with 1 for each input's limit, times seconds."""

    seconds: float  # from the start
    state: list[float] | None  # None for a stop, for want of one
    commanded: Array | None
    filtered: Array | None
    guaranteed: bool
    asked: float
    kept: float
    reason: str

    @property
    def is_changed(self) -> bool:
        if self.commanded is None or self.filtered is None:
            return self.kept < self.asked
        return self.kept < self.asked or bool(abs(self.filtered - self.commanded).max() > 1e-6)


class WatchingLoop(FilterLoop):
    """It sends nothing. A state is judged once the next has come, with the command in between.

    A step counts as guaranteed if the filter could have taken over there, with a proof.
    """

    def __init__(
        self,
        host: Host,
        settings: FilterSettings,
        output: Output,
        note_verdict: Callable[[Verdict], None] = lambda verdict: None,
    ) -> None:
        super().__init__(host, settings, output)
        self.tally, self._note_verdict = Tally(), note_verdict
        self._recorded, self._start = RecordedCommands(self._problem), self.now.steady
        self._scale = abs(self._problem.input_set.bounds).max(1)
        self._waiting: Sample | None = None
        self._last_acting: Array | None = None
        self._is_void = False  # whether a fault since the last verdict voids the guarantee

    def report(self, fault: FaultKind, text: str) -> None:
        super().report(fault, text)
        self.tally.report(fault, text, self.now.steady - self._start)
        self._is_void |= fault.effect.voids_guarantee

    def send_stop(self, now: Instant) -> None:
        pass

    def _send(self, command: Array, now: Instant, is_stop: bool) -> None:
        pass

    def _forget(self) -> None:
        super()._forget()
        self._recorded.forget()
        self._waiting = self._last_acting = None

    def _receive_nominal(self, arrived: Instant) -> None:
        if self.nominal.receive(arrived):
            self._record_nominal()

    def _record_nominal(self) -> None:
        """However stale it is, since the robot has had it."""
        if isinstance(self.nominal, NominalCommand):
            command = self.nominal.well_formed()[0]
        elif self._waiting:
            command = self._usable_nominal(self._waiting.measurement, self._recorded.newest)[0]
        else:
            command = None
        if command is not None:
            self._recorded.add(command, self.nominal.arrived.steady)

    def _before_new_state(self) -> None:
        if self._waiting is None:
            return
        if not isinstance(self.nominal, NominalCommand):
            self._record_nominal()  # a trajectory plays on
        sample, self._waiting, began = self._waiting, None, self._host.now()
        measurement = sample.measurement
        acting = self._recorded.between(measurement.arrived.steady, self.now.steady)
        complaint = self._usable_nominal(measurement, self._recorded.newest)[1]
        has_lapsed = self._recorded.has_lapsed(measurement.state, bool(complaint), self.now.steady)
        if not has_lapsed:
            self._check_acting(acting, measurement.state, complaint)
        # A lapsed command asks for nothing, but may act again, as after an emergency stop.
        nominal = None if has_lapsed else acting
        result = self._filter(sample, nominal, acting)
        guaranteed = self._is_guaranteed(self.now) and not self._is_void
        step = Step(measurement.state, result, guaranteed, complaint, began, self._host.now())
        self._output.note_step(step)
        self._judge(step, nominal, measurement.arrived)

    def _answer(self, measurement: Measurement) -> None:
        self._waiting = self._sample(measurement)
        self._note_answer(measurement, self._host.now())

    def _check_acting(self, acting: Array | None, state: list[float], complaint: str) -> None:
        """`complaint` says why the node would have had no nominal command."""
        problem, topic = self._problem, self.nominal.inbox.topic
        if acting is None:
            if not self._recorded.is_at_rest(state):
                cause = complaint or f"no command has come on {topic}"
                self.report(WatchFault.UNKNOWN_COMMAND, f"what acts is unknown, as {cause}")
        elif not (problem.drives or problem.servos or self._is_admissible(acting)):
            self.report(WatchFault.BEYOND_INPUTS, f"a command on {topic} is outside the input set")
        elif complaint and acting.any() and not problem.servos:
            text = f"{complaint}. It counts as acting, but the filter would have dropped it"
            self.report(WatchFault.HELD_COMMAND, text)

    def _is_admissible(self, command: Array) -> bool:
        excess = abs(self._problem.input_set.saturate(command) - command)
        return bool((excess <= 1e-6 * self._scale).all())

    def _judge(self, step: Step, acting: Array | None, arrived: Instant) -> None:
        seconds, reason = self.now.plant_time_since(arrived), step.result.reason
        asked = share = 0.0
        if acting is not None:
            asked, share = self._share_kept(acting, step.result.u)
            reason = reason or "beyond the limits of the inputs" * (share < 1)
        if self._late and self._late.is_braking and seconds > (period := self._period):
            share, reason = share * period / seconds, reason or "braking: the next state is late"
        self._count(
            arrived,
            step.state,
            acting,
            step.result.u,
            step.guaranteed,
            asked * seconds,
            share,
            reason,
        )

    def _share_kept(self, acting: Array, filtered: Array) -> tuple[float, float]:
        """The size of what was asked for, and the share that the filter's command has of it."""
        origin = 0 * acting
        if self._problem.servos:  # a target's motion is its change
            origin = filtered if self._last_acting is None else self._last_acting
        self._last_acting = acting
        asked, passed = (acting - origin) / self._scale, (filtered - origin) / self._scale
        if not (size := float(np.linalg.norm(asked))):
            return 0.0, 1.0
        return size, min(max(round(float(passed @ asked) / size**2, 9), 0.0), 1.0)

    def _stop(self) -> None:
        self._before_new_state()
        super()._stop()
        acting = self._recorded.between(self.now.steady - CHORE_INTERVAL, self.now.steady)
        asked = 0.0 if acting is None else self._share_kept(acting, acting)[0] * CHORE_INTERVAL
        self._count(self.now, None, acting, None, False, asked, 0.0, "stopped: there is no state")

    def _count(
        self,
        when: Instant,
        state: list[float] | None,
        acting: Array | None,
        filtered: Array | None,
        guaranteed: bool,
        asked: float,
        share: float,
        reason: str,
    ) -> None:
        seconds, self._is_void = when.steady - self._start, False
        self.tally.count_step(guaranteed, asked, share * asked)
        self._note_verdict(
            Verdict(seconds, state, acting, filtered, guaranteed, asked, share * asked, reason)
        )
