"""Drives filters at their limits, with timing, disturbances and sensor error at their bounds."""

from collections import Counter, deque

import numpy as np
from problem_generator import TICKS

PERIODS = 80  # the length of a run
GUESSES, FORESIGHT = 8, 0.2  # how many extreme commands a run weighs, and for how many seconds


def corners(random, box, count):
    return np.where(random.random((count, len(box))) < 0.5, box[:, 0], box[:, 1])


class Loop:
    """One filter, with the link that carries its states and commands. Time is in ticks."""

    def __init__(self, judge, new_filter, random, tally):
        self._judge, self._random, self._tally = judge, random, tally
        self.options = {
            "keep_direction": bool(random.integers(2)),
            "idle": str(random.choice(["hold", "backup"])),
            "slope": [None, None, 2.0, 50.0][random.integers(4)],
        }
        self._filter = new_filter(**self.options)
        self._epoch = [None, None, 0.0, 1.7e9][random.integers(4)]
        self._jitters, self._flickers, self._wraps = random.random(3) < 0.5
        self._manner = random.choice(["rams", "rams", "thrashes", "drops out"])
        self._delay = int(judge.delay / judge.period * TICKS + 1e-9)
        self._due, self._in_flight = 0, deque()
        # With exact states and a first command that acts at once, h >= 0 is promise enough.
        self.promised = not judge.sensor_error.any() and random.random() < 0.3
        self.guaranteed = False
        self.command = corners(random, judge.inputs, 1)[0]
        while not judge.admissible(self.command[None])[0]:
            self.command *= 0.95

    def tick(self, now, state, target, ramming):
        """Brings `command` up to date. Returns a fault, if there is one."""
        fault = self._step(now, state, target, ramming) if now == self._due else None
        while self._in_flight and self._in_flight[0][0] <= now:
            self.command = self._in_flight.popleft()[1]
        return fault

    def _step(self, now, state, target, ramming):
        judge, random = self._judge, self._random
        signs = random.choice([-1, 1], len(state)) if self._flickers else np.sign(state - target)
        measured = state + signs * judge.sensor_error
        measured = judge.wrap(measured) if self._wraps else measured
        time = None if self._epoch is None else self._epoch + now * judge.period / TICKS
        result = self._filter.step(measured, self._nominal(now, ramming), time)
        delay = random.choice([0, self._delay, random.integers(self._delay + 1)])
        delay = 0 if self.promised and not now else delay if self._jitters else self._delay
        self._in_flight.append((now + delay, np.array(result.u)))
        self._due += random.choice([1, 2, 3, TICKS, TICKS, TICKS]) if self._jitters else TICKS
        if not judge.admissible(np.array([result.u]))[0]:
            return f"the command {result.u} is not in the input set"
        if self.guaranteed and not self._filter.guaranteed:
            return f"the guarantee lapsed ({self._filter.broken_assumption})"
        if self._filter.guaranteed:
            self.guaranteed = self.promised = True
            self._tally[str(result.status)] += 1
        return None

    def _nominal(self, now, ramming):
        if self._manner == "thrashes" and self._random.random() < 0.4:
            return 1.5 * corners(self._random, self._judge.inputs, 1)[0]
        return None if self._manner == "drops out" and now // (10 * TICKS) % 3 == 2 else ramming

    def __str__(self):
        return f"{self.options}, time from {self._epoch}, {self._manner}, jitter {self._jitters}"


def drive(judge, new_filter, starts, targets, random):
    """From each start toward its forbidden target. Returns the faults, and a tally of statuses.

    The tally counts only guaranteed steps. A plant without inputs just runs.
    """
    faults, tally, x = [], Counter(), starts.copy()
    loops = [Loop(judge, new_filter, random, tally) for _ in starts if len(judge.inputs)]
    running, gusty = np.ones(len(x), bool), random.random((len(x), 1)) < 0.3
    u = np.zeros((len(x), len(judge.inputs)))

    def report(run, now, fault):
        how = f", {loops[run]}" if loops else ""
        faults.append(f"{fault} at {x[run]}, in tick {now} from {starts[run]}{how}")
        running[run] = False

    for now in range(PERIODS * TICKS):
        if now % (4 * TICKS) == 0:
            ramming, adverse = _toward(judge, x, targets, random)
        for run in np.flatnonzero(running) if loops else ():
            if fault := loops[run].tick(now, x[run], targets[run], ramming[run]):
                report(run, now, fault)
            u[run] = loops[run].command
        w = np.where(gusty, corners(random, judge.disturbances, len(x)), adverse)
        x[running] = judge.advance(x, u, w, judge.period / TICKS)[running]
        if judge.may_leave:
            running &= ~judge.beyond_domain(x, tolerance=0)
        for run in np.flatnonzero(running & judge.forbidden(x)):
            if not loops or loops[run].promised:
                report(run, now, "a limit broke")
            running[run] = False
    return faults, tally


def _toward(judge, x, targets, random):
    """For each run, the extreme command and disturbance that bring it nearest to its target."""
    ahead = np.repeat(x, GUESSES, axis=0)
    u, w = (corners(random, box, len(ahead)) for box in (judge.inputs, judge.disturbances))
    for _ in range(2):
        ahead = judge.advance(ahead, u, w, FORESIGHT)
    misses = (ahead.reshape(len(x), GUESSES, -1) - targets[:, None]) / judge.widths
    best = np.linalg.norm(misses, axis=2).argmin(1) + GUESSES * np.arange(len(x))
    return u[best], w[best]
