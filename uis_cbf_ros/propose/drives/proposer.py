"""Slows a command by one share, so that a base keeps its arc, and changes that share smoothly."""

import math
from collections.abc import Iterator

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.drives.kinematics import AMPLE_GAP, top_commands
from uis_cbf_ros.core.drives.shield import CRAWL, Backup, DrivePlan, DriveShield, Trial
from uis_cbf_ros.core.gate import Gate
from uis_cbf_ros.core.result import Status
from uis_cbf_ros.core.shield import Assurance, Command
from uis_cbf_ros.propose.slow_tries import SlowTries

Report = tuple[Status, float, str]

STANDOFF = 0.04  # the margin to keep, so that the next measurement seldom refuses the same way
SLOWEST = 0.04  # of the top speed; a command that is slowed to less would not move most drives
RESTART = 2.5  # times that must be safe before a stopped robot moves, or noise would make it twitch
STOPPED = 0.02  # seconds at top speed: a way to rest that is shorter counts as none
GLANCING = 0.3  # the share of its way by which a robot that passes something may near it
STRAIGHT = 0.1  # of the speed, each as a share of its top: a smaller turn only holds the course
HALVINGS = 2  # the next steps go on from what these find
RISE, MOST_RISE = 1.2, 1 / 16  # of the acceleration; and of the top speed in one step
UNHURRIED = 0.6  # of shared motors' power: with more, an axis may have to wait for the others
CALM = 0.3  # seconds after a cut until the share rises at its full rate


class DriveProposer:
    def __init__(self, gate: Gate[Backup, DrivePlan], shield: DriveShield) -> None:
        self._gate, self._shield, problem = gate, shield, shield.problem
        assert problem.base is not None
        self._base = problem.base
        self._tops = abs(top_commands(problem)).max(1).tolist()
        self._accelerations = [drive.acceleration for drive in problem.drives]
        self._standoffs = np.full(len(shield.names), STANDOFF)
        if shield.sight:
            self._standoffs[-len(shield.sight.names) :] = shield.sight.standoff / AMPLE_GAP
        self._ample, self._zero = float(self._standoffs.max()), [0.0] * len(self._tops)
        bodies = problem.map, problem.scan
        self._is_round = not any(body and body.footprint for body in bodies)
        # A drive follows a falling command one lag late, so gradual braking starts that early.
        # Axes that wait for each other take another lag and a delay to gain from it.
        lag, self._shares_motors = problem.drives[0].lag, self._base.axes_wait
        self._early = Backup(spare=lag + (lag + problem.timing.delay) * self._shares_motors)
        self.reset(is_restart=False)

    def reset(self, is_restart: bool) -> None:
        self._share, self._calm, self._cause = 1.0, math.inf, ""
        self._expected: Command = self._zero
        self._refused: Trial | None = None
        self._is_crawling, self._spare = False, 0.0
        self._tries = SlowTries(self._shield.frozen)

    @property
    def stopping_path(self) -> Array | None:
        shield = self._shield
        seconds = shield.speeds.stopping_time(shield.sent)
        return (
            shield.kinematics.path(shield.state, shield.sent, seconds) if self._gate.plan else None
        )

    def propose(self, wanted: Command | None) -> Report:
        if wanted is None or (followable := self._scaled(wanted, 1.0)) == wanted:
            return self._propose(wanted)
        status, value, reason = self._propose(followable)
        if status is Status.PASSED and not math.isclose(followable[-1], wanted[-1]):
            return Status.CORRECTED, value, "steering less: the turn is tighter than min_radius"
        return status, value, reason

    def _propose(self, wanted: Command | None) -> Report:
        if self._shield.sent != self._expected:  # the gate has braked by itself
            self._share, self._cause = 0.0, self._cause or "a skipped sample"
        self._calm += self._shield.speeds.gap
        allowance = self._tries.allowance(wanted, self._shield.speeds.gap)
        self._refused, self._spare = None, 0.0
        if wanted is None or not any(wanted):
            self._share = 1.0
            return self._rest(Status.FALLBACK if wanted is None else Status.PASSED, "")
        most = self._ceiling(wanted)
        if allowance is not None:
            self._cause = self._tries.reason
            if not allowance:
                self._share = 0.0
                return self._rest(Status.FALLBACK, f"stopped: {self._cause}")
            most = min(most, allowance / self._size(wanted))
        share = self._find_share(wanted, most)
        if share < most:
            self._calm, self._cause = 0.0, self._name(self._refused)
        self._share = share
        self._is_crawling &= not share
        if share == 1:
            return Status.PASSED, self._value(wanted), ""
        if share:
            verb = "slowed" if share < most else "speeding up again"
            return Status.CORRECTED, self._value(self._expected), f"{verb}: {self._cause}"
        return self._get_away(wanted) or self._rest(Status.CORRECTED, f"stopped: {self._cause}")

    def _ceiling(self, wanted: Command) -> float:
        """The greatest share that is no leap, either from the last share or the last command."""
        if self._share == 1:
            return 1.0
        seconds = RISE * self._shield.speeds.gap * min(self._calm / CALM, 1.0)
        step = from_sent = math.inf
        for u, sent, top, acceleration in zip(
            wanted, self._shield.sent, self._tops, self._accelerations, strict=True
        ):
            if u:
                rise = min(acceleration * seconds, MOST_RISE * top) / abs(u)
                step, from_sent = min(step, rise), min(from_sent, max(sent / u, 0.0) + rise)
        return min(max(self._share + step, from_sent, SLOWEST / self._size(wanted)), 1.0)

    def _find_share(self, wanted: Command, most: float) -> float:
        is_spin = self._is_round and not any(wanted[:-1])  # a disc then nears nothing
        if is_spin and self._offer(self._scaled(wanted, most), Backup(uses_plan=True)):
            return most
        if self._share < 1 and not self._trial(self._zero).least >= 0:  # then no share is clear
            self._refused = self._trial(self._zero)
            return 0.0
        restart = min(RESTART * SLOWEST / self._size(wanted), 1.0)
        return self._slow(wanted, most) if self._share or self._keeps_off(wanted, restart) else 0.0

    def _slow(self, wanted: Command, most: float) -> float:
        """Offers about the greatest share that keeps the standoff, or one that nears it gently.

        A drop to zero would be followed by a rise, so ever harder braking is tried first.
        """
        if self._keeps_off(wanted, most):
            return most * self._offer(self._scaled(wanted, most), self._early)
        if not self._trial(self._zero).least >= 0:
            return 0.0
        least, axis = SLOWEST / self._size(wanted), self._main_axis(wanted)
        drop = self._accelerations[axis] * self._shield.speeds.gap / abs(wanted[axis])
        if self._shares_motors:
            seconds = float((np.abs(wanted) / self._accelerations).sum())
            drop = UNHURRIED * self._shield.speeds.gap / seconds
        for hardness in 1, 3:
            if least < (gentle := self._shield.sent[axis] / wanted[axis] - hardness * drop) < most:
                if self._keeps_off(wanted, gentle):
                    return self._offer_between(wanted, gentle, most)
                if self._offer(self._scaled(wanted, gentle), Backup()):
                    return gentle
                most = gentle
        can_move = least < most and self._keeps_off(wanted, least)
        return self._offer_between(wanted, least, most) if can_move else 0.0

    def _offer_between(self, wanted: Command, good: float, bad: float) -> float:
        for _ in range(HALVINGS):
            middle = math.sqrt(good * bad)
            good, bad = (middle, bad) if self._keeps_off(wanted, middle) else (good, middle)
        return good * self._offer(self._scaled(wanted, good), self._early)

    def _get_away(self, wanted: Command) -> Report | None:
        """The standoff holds back only what comes nearer. Turning in place is the last resort."""
        gate, was_crawling, self._is_crawling = self._gate, self._is_crawling, False
        is_moving = _way(self._trial(self._zero)) > STOPPED * self._tops[0]
        may_crawl = was_crawling or not (is_moving and self._shield.speeds.is_timed)
        for crawl in self._crawls(wanted) if may_crawl else ():
            if not self._shield.leads_away(crawl):
                continue
            self._is_crawling, reason = True, f"leading away: {self._cause}"
            if self._offer(crawl, Backup(uses_plan=True)):
                status = Status.PASSED if crawl == wanted else Status.CORRECTED
            elif gate.recover(crawl, Backup()):
                status, self._expected = Status.OUTSIDE, crawl
            elif gate.may_recover and self._shield.speeds.coupling.extremes(crawl):
                continue
            else:
                return None  # the gate allows a recovery once the robot has waited
            self._share = self._size(crawl) / self._size(wanted)
            return status, self._value(crawl), reason * (status is not Status.PASSED)
        return self._turn(wanted) if wanted[-1] and not self._base.min_radius else None

    def _crawls(self, wanted: Command) -> Iterator[Command]:
        """A straight path also passes what is beside the robot."""
        if self._is_round and not any(wanted[:-1]):
            return
        size, axis = self._size(wanted), self._main_axis(wanted)
        sent = max(self._shield.sent[axis] / wanted[axis], 0.0)
        crawl = self._scaled(wanted, min(sent + MOST_RISE / size, 0.999 * CRAWL / size, 1.0))
        yield crawl
        is_minor = np.abs(wanted) / self._tops < STRAIGHT * size
        straight = np.where(is_minor, 0.0, crawl).tolist()
        if straight != crawl and any(straight[:-1]):
            yield straight

    def _turn(self, wanted: Command) -> Report | None:
        turn, status = [*self._zero[:-1], wanted[-1]], Status.CORRECTED
        sent = max(self._shield.sent[-1] / wanted[-1], 0.0)
        most = min(sent + 2 * MOST_RISE / self._size(turn), 1.0)
        is_proven = any(wanted[:-1]) and (
            self._offer(self._scaled(turn, most), Backup(uses_plan=True))
            if self._is_round
            else self._slow(turn, most)
        )
        if not is_proven:
            crawl = self._scaled(turn, min(most, 0.999 * CRAWL / self._size(turn)))
            if not self._gate.recover(crawl, Backup()):
                return None
            status, self._expected = Status.OUTSIDE, crawl
        return status, self._value(self._expected), f"turning in place: {self._cause}"

    def _rest(self, status: Status, reason: str) -> Report:
        self._expected, trial = self._zero, self._trial(self._zero)
        if self._gate.offer(None, Backup()):
            return status, trial.least, reason
        status = Status.FALLBACK if self._gate.plan else Status.OUTSIDE
        return status, self._value(self._zero), f"braking: {self._name(trial)}"

    def _offer(self, command: Command, backup: Backup) -> bool:
        if is_accepted := self._gate.offer(command, backup):
            self._expected, self._spare = command, backup.spare
        return is_accepted

    def _keeps_off(self, wanted: Command, share: float) -> bool:
        """Within the standoff already, it may pass by what is near, but not head for it."""
        trial = self._trial(self._scaled(wanted, share), self._early.spare)
        if trial.least >= self._ample:
            return True
        if trial.least >= 0:
            braking = self._trial(self._zero)
            needed = braking.least - GLANCING * (_way(trial) - _way(braking)) / AMPLE_GAP
            if trial.least >= needed or (trial.margins >= self._standoffs).all():
                return True
        self._refused = trial
        return False

    def _trial(self, command: Command, spare: float = 0.0) -> Trial:
        plan = self._gate.plan
        return self._shield.trial(command, spare, plan.assurance if plan else Assurance.IF_PROMPT)

    def _value(self, command: Command) -> float:
        least = self._trial(command, self._spare).least
        return least if math.isfinite(least) else -1.0

    def _main_axis(self, command: Command) -> int:
        speeds = [abs(u) for u in command[:-1]]
        return speeds.index(max(speeds)) if any(speeds) else len(speeds)

    def _scaled(self, command: Command, share: float) -> Command:
        """Even by rounding, a car must not get a tighter turn than it can follow."""
        return self._base.followable([share * u for u in command])

    def _size(self, command: Command) -> float:
        return max(1e-300, *(abs(u) / top for u, top in zip(command, self._tops, strict=True)))

    def _name(self, trial: Trial | None) -> str:
        if trial is None:
            return "a pose that is in doubt"
        worst, sight = int(np.argmin(trial.margins - self._standoffs)), self._shield.sight
        if sight and worst >= len(trial.margins) - len(sight.names):
            return sight.explain(trial.own_tube)
        return self._shield.names[worst]


def _way(trial: Trial) -> float:
    return math.hypot(*(ahead - back for back, ahead in trial.reach.ways[-1, :-1].tolist()))
