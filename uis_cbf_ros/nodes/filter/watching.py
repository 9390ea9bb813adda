"""The loop for a robot that gets its commands unfiltered: `monitor_only`, and a replay."""

from collections.abc import Callable

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.nodes.common.clock import Instant
from uis_cbf_ros.nodes.common.faults import Effect, FaultKind
from uis_cbf_ros.nodes.common.host import Host
from uis_cbf_ros.nodes.common.state_reader import Measurement
from uis_cbf_ros.nodes.filter.loop import CHORE_INTERVAL, FilterLoop
from uis_cbf_ros.nodes.filter.nominal import NominalCommand
from uis_cbf_ros.nodes.filter.recorded import RecordedCommands
from uis_cbf_ros.nodes.filter.settings import FilterSettings
from uis_cbf_ros.nodes.filter.steps import (
    Output,
    Sample,
    Step,
    filter_sample,
    report_lost_guarantee,
)
from uis_cbf_ros.nodes.filter.tally import Tally
from uis_cbf_ros.nodes.filter.unseen import sight_fault
from uis_cbf_ros.nodes.filter.verdicts import Motions, Verdict


class WatchFault(FaultKind):
    UNKNOWN_COMMAND = Effect(
        "start at rest, and check that the command topic is the one that the robot obeys",
        voids_guarantee=True,
        restarts=True,
    )
    BEYOND_INPUTS = Effect("state the inputs' true range", voids_guarantee=True, restarts=True)
    JUMPING_TARGETS = Effect("none is needed with the filter, which smooths them")
    HELD_COMMAND = Effect("repeat each command while it is wanted, or raise command_timeout")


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
        self._motions = Motions(self._problem)
        self._waiting: Sample | None = None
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
        self._motions.forget()
        self._waiting = None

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
        result = filter_sample(self.safety, sample, nominal, acting)
        unseen = sight_fault(result.reason, self.scans.laser if self.scans else None)
        report_lost_guarantee(self.safety, result, self.report, unseen)
        guaranteed = self._is_guaranteed(self.now) and not self._is_void
        step = Step(measurement.state, result, guaranteed, complaint, began, self._host.now())
        self._output.note_step(step)
        self._judge(step, nominal, measurement.arrived, unseen.effect.remedy if unseen else "")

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
        return np.allclose(self._problem.input_set.saturate(command), command)

    def _judge(self, step: Step, nominal: Array | None, arrived: Instant, remedy: str) -> None:
        seconds, (command, _, _, reason) = self.now.plant_time_since(arrived), step.result
        size, share = (0.0, 1.0) if nominal is None else self._motions.compare(nominal, command)
        if self._motions.has_jumped:
            text = "the targets jump past the stated speed or acceleration, which the proof assumes"
            self.report(WatchFault.JUMPING_TARGETS, text)
        if share < 1:
            reason = reason or "the command is beyond the limits of the inputs"
        if self._late and self._late.is_braking and seconds > self._period:
            share *= self._period / seconds
            reason = reason or "braking: the next state is late"
        when, motion = arrived.steady - self._start, (size * seconds, share * size * seconds)
        verdict = Verdict(when, step.state, nominal, command, step.guaranteed, *motion, reason)
        self._count(verdict._replace(remedy=remedy))

    def _stop(self) -> None:
        self._before_new_state()
        super()._stop()
        acting = self._recorded.between(self.now.steady - CHORE_INTERVAL, self.now.steady)
        asked = 0.0 if acting is None else self._motions.compare(acting, acting)[0] * CHORE_INTERVAL
        when, reason = self.now.steady - self._start, "stopped: there is no state"
        self._count(Verdict(when, None, acting, None, False, asked, 0.0, reason))

    def _count(self, verdict: Verdict) -> None:
        self._is_void = False
        self.tally.count_step(verdict.guaranteed, verdict.asked, verdict.kept)
        self._note_verdict(verdict)
