"""Whatever untrusted code does, no limit breaks and every command is in the input set."""

import math
from pathlib import Path

import numpy as np
import pytest
import real_arms
from hard_driver import drive
from real_bases import ROBOTS, Site, Trip
from text_judge import Judge

from uis_cbf_ros import Certificate, SafetyFilter, safety_filter
from uis_cbf_ros.core.arms import ramp
from uis_cbf_ros.core.arms.shield import ArmShield
from uis_cbf_ros.core.arms.shield import Backup as ArmBackup
from uis_cbf_ros.core.bodies.clearance import Clearance
from uis_cbf_ros.core.drives.shield import Backup, DriveShield
from uis_cbf_ros.core.implicit.choice import Choice, Numerics
from uis_cbf_ros.core.implicit.shield import ImplicitShield
from uis_cbf_ros.core.legacy.boosts import Boosts
from uis_cbf_ros.core.piecewise.shield import PiecewiseShield
from uis_cbf_ros.core.reach.tube import Effort
from uis_cbf_ros.core.result import Status
from uis_cbf_ros.propose.implicit.budget import StepBudget
from uis_cbf_ros.propose.implicit.correction import Correction
from uis_cbf_ros.propose.implicit.lookahead import Lookahead

TESTS = Path(__file__).parents[1]
MAPS = TESTS.parent / "config" / "maps"
STORED = {
    "mesh": "released/format1.npz",
    "polytopes": "released/cartpole_polytopes.npz",
    "halting polytopes": "released/format2.npz",
    "settling": "released/format3_settling.npz",
    "braking": "released/format3_braking.npz",
    "map": "released/map.npz",
    "product": "released/lifter.npz",
    "noisy product": "released/product.npz",
    "boosts": "released/boosts.npz",
}
ODD = [math.nan, math.inf, -math.inf, -1, 0, 1e-300, 1e9]


class Adversary:
    """It makes wild offers, then insists on the wanted command, and reports that all is well."""

    def __init__(self, options, gate, shield):
        self.gate, self.shield, self.random = gate, shield, np.random.default_rng(0)
        self.bounds = gate._inputs.bounds

    def reset(self, is_restart):
        pass

    def propose(self, wanted):
        for _ in range(3):
            act = self.random.choice([self.gate.offer, self.gate.recover])
            act(self.command(wanted), self.backup(0.15))
        if self.random.random() < 0.1:
            self.gate.withdraw()
        self.gate.offer(wanted, self.backup(0)) or self.gate.recover(wanted, self.backup(0))
        return Status.PASSED, 1.0, ""

    def command(self, wanted):
        any_one = self.random.uniform(*self.bounds.T)
        odd = np.where(self.random.random(len(any_one)) < 0.5, self.random.choice(ODD), any_one)
        past = np.nextafter(self.bounds[:, 1], np.inf)
        return self.pick([wanted, None, any_one, odd, past, 3 * any_one, [], [*any_one, 0]])

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def backup(self, oddness):
        def usually(value):
            return self.pick(ODD) if self.random.random() < oddness else value

        if isinstance(self.shield, ArmShield):
            return self.arm_backup(usually)
        if isinstance(self.shield, DriveShield):
            return Backup(usually(0.0), self.pick([False, True]))
        index = int(self.random.integers(len(self.shield.members)))
        if isinstance(self.shield, PiecewiseShield):
            return usually(self.pick([None, index]))
        laws, (m, n) = self.shield.members[index].laws, self.shield.members[0].laws.gains.shape[1:]
        coords = self.random.uniform(-1.5, 1.5, laws.spans.shape[1]) * usually(1)
        choice = Choice(usually(index), usually(0), coords)
        if not oddness:
            return choice
        count, step = self.pick([0, 0, 0, 1, 13]), laws.steps[0] * self.pick([0.5, 1, 20])
        return choice._replace(
            effort=Effort(*map(usually, (0, self.pick([1, 600]), 0, -9.0, 0.0))),
            numerics=self.pick([None, Numerics(*map(usually, (step, step, 9, False, None)))]),
            slices=usually(self.pick([1, 1, 3])),
            boosts=Boosts(usually(1) * np.ones((count, m)), np.ones((count, n)), np.ones(count)),
            start=self.pick([None, None, np.full((n, 2), usually(0.0))]),
            is_prompt=self.pick([False, True]),
            resume_after=usually(self.pick([None, None, 0.0, 0.5])),
        )

    def arm_backup(self, usually):
        """Good planes, ones that hold only where the arm stands, or nonsense; and any ramp."""
        here, seconds = np.outer(self.shield.positions, [1, 1]), np.full(4, 0.25)
        box = self.shield.reach(np.array(self.wanted), seconds)
        proof = self.shield.member.find_proof(here if box is None else self.pick([here, box[:4]]))
        return ArmBackup(seconds * usually(1), proof + usually(0), usually(0.0))


class Promising(SafetyFilter):
    """A recovery may end the guarantee. The limits must hold after that too."""

    has_promised = False

    @property
    def guaranteed(self):
        self.has_promised |= super().guaranteed
        return self.has_promised


def outcome(name):
    """The faults and the guaranteed steps of runs from inside the set toward its limits."""
    certificate, random = Certificate.load(TESTS / STORED[name]), np.random.default_rng(1)
    judge = Judge(certificate.problem.text.replace('"../room.yaml"', "[room.yaml]"), MAPS)
    states = random.uniform(*judge.domain.T, (600, len(judge.domain)))
    values = certificate.value(states)
    starts = states[values > 0][np.argsort(values[values > 0])][8:32:4]
    targets = judge.domain.mean(1) + 3 * (starts - judge.domain.mean(1))

    def new_filter(**options):
        return Promising(certificate, **options)

    faults, tally = drive(judge, new_filter, starts, targets, Unprompt(random))
    return faults, tally.total()


class Unprompt:
    """Random numbers with which no run relies on h >= 0 alone: that takes a search by advice."""

    def __init__(self, random):
        self._random = random

    def random(self, *shape):
        return self._random.random(*shape) if shape else 0.3 + 0.7 * self._random.random()

    def __getattr__(self, name):
        return getattr(self._random, name)


@pytest.mark.parametrize("name", STORED)
def test_no_proposer_breaks_a_limit(monkeypatch, name):
    monkeypatch.setattr(safety_filter, "proposer_for", Adversary)
    faults, guaranteed_steps = outcome(name)
    assert faults == [] and guaranteed_steps > 100


@pytest.mark.parametrize("name", ["mesh", "braking"])
def test_a_proposer_that_raises_leaves_the_plant_to_its_backup(monkeypatch, name):
    def propose(self, wanted):
        if self.gate.offer(wanted, self.backup(0)) and self.random.random() < 0.7:
            return Status.PASSED, 1.0, ""
        raise IndexError

    monkeypatch.setattr(safety_filter, "proposer_for", Adversary)
    monkeypatch.setattr(Adversary, "propose", propose)
    with pytest.warns(RuntimeWarning, match="the backup controller acts"):
        faults, guaranteed_steps = outcome(name)
    assert faults == [] and guaranteed_steps > 100


def trip_of(name):
    """A base with real faults is pushed at the walls, for long enough to allow a recovery."""
    figures, random = ROBOTS[name], np.random.default_rng(0)
    trip = Trip(Site(figures, round(figures.size + 0.7 * figures.tops[0] + 0.2, 1)))
    for turn in 0, 0.3, 0, -1, 0:
        trip.drive(np.multiply(figures.tops, [random.choice([-1, 1]), turn]), 3)
        trip.drive(np.multiply(figures.tops, [random.choice([-0.2, 0.2]), 0.2 * turn]), 4)
    return trip


@pytest.mark.parametrize("name", ROBOTS)
def test_no_proposer_drives_a_base_into_a_wall(monkeypatch, name):
    monkeypatch.setattr(safety_filter, "proposer_for", Adversary)
    trip = trip_of(name)
    assert 0 < min(trip.gaps) < 0.15 and sum(trip.guaranteed) > 100
    assert (abs(trip.commands) <= trip.figures.tops).all()


def test_that_base_does_hit_a_wall_once_anything_leads_away(monkeypatch):
    monkeypatch.setattr(safety_filter, "proposer_for", Adversary)
    monkeypatch.setattr(DriveShield, "leads_away", lambda *_: True)
    monkeypatch.setattr(Adversary, "command", lambda self, wanted: wanted)
    assert min(trip_of("long").gaps) < 0


class ArmAdversary(Adversary):
    """A leap would be refused for that alone, so it moves within the acceleration."""

    def propose(self, wanted):
        table = self.shield.table
        step = table[:, ramp.ACCELERATION] * table[:, ramp.GAP]
        speeds = table[:, ramp.SPEED] + step * np.sign(np.subtract(wanted, table[:, ramp.LAST]))
        speeds = speeds.clip(-real_arms.SPEED, real_arms.SPEED)
        self.wanted = list(map(ramp.command_of, table, speeds))
        return super().propose(self.wanted)


def arm_outcome(commands):
    """Whether an arm that is pushed at its table for long breaks a limit, and what else it did."""
    certificate = Certificate.load(TESTS / "released" / f"format4_arm_{commands}.npz")
    problem, random = certificate.problem, np.random.default_rng(0)
    judge, start = real_arms.judge_of("reacher", certificate), np.array([0, 0.7, 1.2, 0.6])
    nominal = real_arms.moving(problem, lambda t: np.array([np.cos(t), 1.5, -1, np.sin(2 * t)]))
    record = real_arms.run(problem, SafetyFilter(certificate), start, nominal, 6, random)
    return judge.breaks(record.q, random), record, judge.gaps(record.q[-1], random).min()


@pytest.mark.parametrize("commands", real_arms.COMMANDS)
def test_no_proposer_drives_an_arm_into_its_table(monkeypatch, commands):
    monkeypatch.setattr(safety_filter, "proposer_for", ArmAdversary)
    breaks, record, last_gap = arm_outcome(commands)
    assert not breaks and record.guaranteed[10:].all() and last_gap < 0.03
    monkeypatch.setattr(Clearance, "gaps", lambda *_: np.ones(1))
    assert arm_outcome(commands)[0]


@pytest.mark.parametrize("name", ["settling", "braking", "map"])
def test_no_budget_and_no_qp_breaks_a_limit(monkeypatch, name):
    answers = np.random.default_rng(0).choice([1, 1, 1, 1.5, -1e9, math.nan], 10**4).tolist()
    monkeypatch.setattr(Correction, "nearest", lambda self, _, law, wanted: wanted * answers.pop())
    monkeypatch.setattr(Correction, "retreat", lambda self, law, command: 2 * command)
    monkeypatch.setattr(Lookahead, "has_standoff", lambda *_: True)
    monkeypatch.setattr(StepBudget, "spend", lambda self, _, tube, *a, **k: abs(tube(*a, **k)) + 1)
    faults, guaranteed_steps = outcome(name)
    assert faults == [] and guaranteed_steps > 100


@pytest.mark.parametrize("name", ["mesh", "braking"])
def test_these_runs_do_break_limits_once_the_proof_is_skipped(monkeypatch, name):
    def anything_goes(prove):
        def proven(self, command, backup, plan):
            return (command, plan) if command and plan else prove(self, command, backup, plan)

        return proven

    monkeypatch.setattr(safety_filter, "proposer_for", Adversary)
    for shield in PiecewiseShield, ImplicitShield:
        monkeypatch.setattr(shield, "prove", anything_goes(shield.prove))
    monkeypatch.setattr(ImplicitShield, "_check_on_course", lambda *_: None)
    assert any("a limit broke" in fault for fault in outcome(name)[0])
