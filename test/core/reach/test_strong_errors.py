"""What lets a tube end under wind and sensor error together loses no state and no command."""

import numpy as np
import pytest
from random_plants import true_paths

from uis_cbf_ros import Problem
from uis_cbf_ros.core.constraints.limits import no_limits
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.enclosure import new_enclosure, reduce_order, start_from_box
from uis_cbf_ros.core.reach.tail import settles
from uis_cbf_ros.propose.implicit.search import TubeSearch
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.implicit.changes import Changes
from uis_cbf_ros.synthesis.implicit.design import LawTuning, design
from uis_cbf_ros.synthesis.implicit.equilibria import equilibria_through, units_of
from uis_cbf_ros.synthesis.implicit.steadying import steadier_laws
from uis_cbf_ros.synthesis.implicit.terminal_sets import with_terminal_sets

HOPPER = """
states: {x: [-4, 4], z: [-2, 2], vx: [-3, 3], vz: [-2, 2], tilt: [-0.6, 0.6]}
inputs: {lift: [-8, 8], tilt_rate: [-4, 4]}
disturbances: {wind: [-0.7, 0.7]}
dynamics:
  x: vx
  z: vz
  vx: (9.81 + lift)*sin(tilt) + wind
  vz: (9.81 + lift)*cos(tilt) - 9.81 + wind
  tilt: tilt_rate
sensor_error: {x: 0.02, z: 0.02, vx: 0.05, vz: 0.05, tilt: 0.01}
timing: {period: 0.02, delay: 0.01}
"""


def reduced(generators):
    """The generators that stay, and those that are left for the ellipsoid."""
    n, count = generators.shape
    now, pushes, errors = new_enclosure(n), np.zeros((count + 1, n)), np.zeros(n)
    now.generators[:, :count], now.in_use[0] = generators, count
    left = reduce_order(now, np.eye(n), count, pushes, 1, errors, np.zeros(count + 1))
    return now.generators[:, : now.in_use[0]], np.vstack([pushes[:left], np.diag(errors)]).T


def extents(generators, directions):
    return abs(directions @ generators).sum(1)


@pytest.mark.parametrize("turn", [0.0, 0.02, 0.2, 3.1])
def test_merged_generators_reach_as_far_as_the_old_ones(turn):
    random, angles = np.random.default_rng(0), turn * np.arange(40)
    generators = np.array([np.cos(angles), np.sin(angles), 0.3 + 0 * angles])
    generators *= random.uniform(0.5, 1, 40) * random.choice([-1, 1], 40)
    (kept, moved), directions = reduced(generators), random.normal(size=(2000, 3))
    before = extents(generators, directions)
    assert kept.shape[1] < 36
    assert (extents(kept, directions) + extents(moved, directions) >= before).all()
    if turn < 0.1:  # next to nothing goes to the ellipsoid, which would widen it
        assert extents(moved, directions).mean() < 0.03 * before.mean()


def test_a_tail_holds_the_commands_that_were_measured_before_it_began():
    problem = Problem.parse(
        "states: {x: [-1, 1]}\ninputs: {u: [-9, 9]}\ndynamics: {x: u}\n"
        "timing: {period: 0.02, delay: 0.03}"
    )
    frame = Frame(problem)
    family = equilibria_through(frame, np.zeros(2), [])
    laws = design(frame, family, np.zeros(0), LawTuning(False, np.array([-2.0, 0]))).laws
    tubes = TubeSearch(problem, laws.units)
    law, work = tubes.backup_for(laws, np.zeros(1)), tubes.work
    start_from_box(work.now, law.metric, 1)
    past = np.array([[-10.0, 10.0]])
    assert settles(tubes.plant, law, tubes.response(law), work.now, past, work.model, work.tail)
    assert work.model.domain[1, 1] >= 10 * problem.timing.age


def test_a_law_is_found_where_no_first_try_lets_a_tube_end_and_its_tube_holds_every_path():
    problem = Problem.parse(HOPPER)
    frame = Frame(problem)
    family = equilibria_through(frame, np.zeros(7))

    def designed(tuning):
        return design(frame, family, np.full(2, 2.0), tuning)

    weights = [np.append(harsh - 2 * np.log(units_of(frame)), [0, 0]) for harsh in (-2, -1, 0)]
    tries = [LawTuning(False, each) for each in weights]
    assert not any(with_terminal_sets(frame, designed(each)) for each in tries)
    changes = Changes(family.jacobian, np.random.default_rng(0))
    steadier = steadier_laws(frame, designed, changes, tries, Deadline(1e4))
    laws = with_terminal_sets(frame, designed(steadier[-1]))
    tubes, state = TubeSearch(problem, laws.units), np.array([0, 0, 0.5, 0.3, 0.1])
    tubes.limits, law = no_limits(laws.units), tubes.backup_for(laws, state)
    assert law.setpoint[5] > 0.01  # more lift, for the sway
    tube = tubes.from_measurement(law, state).tube
    times, paths = true_paths(problem, law, state, None, tube.ends[-2] + 3, runs=60)
    around = tube.boxes[np.searchsorted(tube.ends, times)][:, None]
    assert ((around[..., 0] <= paths) & (paths <= around[..., 1])).all()
