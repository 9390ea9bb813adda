"""The CBF-QP in one mesh or polytope."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.backup import FlatLaw, backup_command
from uis_cbf_ros.core.piecewise.command_check import Check
from uis_cbf_ros.core.piecewise.kernels import bound, writer
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.piecewise.nearby_facets import index_facets
from uis_cbf_ros.core.piecewise.rate_table import empty_model
from uis_cbf_ros.core.piecewise.shield import prepared
from uis_cbf_ros.core.piecewise.start_up import start_table
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.propose import closed_form
from uis_cbf_ros.propose.closed_form import AT_ANCHOR, CHANGED, INSET, UNSOLVED, Program
from uis_cbf_ros.propose.piecewise import barrier_rows
from uis_cbf_ros.propose.piecewise.look_ahead import steering_for
from uis_cbf_ros.propose.piecewise.obstacle_rows import obstacle_rows
from uis_cbf_ros.propose.qp import NearestCommand

BACKUP: list[float] = []  # stands for the backup command, which trusted code works out
WHOLE, WORKING = range(2)  # the box that an answer is sought in


class SharedArrays(NamedTuple):
    """What the members of one filter share with it. No other filter touches this."""

    position: Array  # the measured state, scaled
    x: Array  # that, clipped to the cube
    # One solver for each box keeps the warm starts apart.
    solvers: tuple[NearestCommand, ...]

    @staticmethod
    def of(frame: Frame, position: Array, x: Array) -> "SharedArrays":
        solvers = [NearestCommand(*frame.input_rows()) for _ in range(2 if frame.m > 1 else 0)]
        return SharedArrays(position, x, tuple(solvers))


class MemberQP:
    """An answer is `wanted` itself, another command, BACKUP, or None."""

    def __init__(self, member: PiecewiseMember, slope: float | None, space: SharedArrays) -> None:
        check, steering, law = _far_sighted(member, slope)
        frame, (position, x, self._solvers) = member.frame, space
        self._halts = member.halts
        most = 2 * np.diff(check.facet_index.starts).max() + len(frame.forbidden)
        self._program = program = Program.of(frame, most, member.halts)
        self._count, self._want = 0, writer(program.wanted)
        self._boxes = np.tile([-1.0, 1.0], (frame.m, 1)), np.array(member.law.working, order="C")
        self._closed_forms = [
            bound(closed_form.solve, program, box, rest=(0, False)) for box in self._boxes
        ]
        self._anchor = bound(backup_command, law, x, program.anchor)
        self._anchor_outside = bound(backup_command, law, position, program.anchor)
        near, far, ahead = (empty_model(frame) for _ in range(3))
        models = barrier_rows.Models(near, far, ahead, np.zeros(frame.n))
        fixed = check, steering, x, position, program, models
        self._write_rows = bound(barrier_rows.barrier_rows, *fixed, rest=(False,) * 3)
        fixed_for_check = check, x, near, program.rows, INSET
        self._add_check = bound(barrier_rows.check_rows, *fixed_for_check, rest=(0,))
        self._tighten = bound(barrier_rows.tightened, program.rows, INSET, rest=(program.rows, 0))
        self._obstacle_rows = partial(obstacle_rows, frame, x, ahead, steering.return_slope)
        self._minds_obstacles = member.halts and bool(frame.forbidden)

    def by_barrier(
        self, wanted: list[float], is_beyond: bool, is_guaranteed: bool
    ) -> list[float] | None:
        """The nearest command within the barrier's rows. They never rule out the backup law."""
        self._want(*wanted)
        self._count, is_met = self._write_rows(is_beyond, False, is_guaranteed)
        return wanted if is_met else self._nearest(wanted, WHOLE, self._anchor() or self._halts)

    def by_check(self, wanted: list[float]) -> list[float] | None:
        """After `by_barrier`: with the check's own rows too, within the working box."""
        self._count = self._add_check(self._count)
        return self._nearest(wanted, WORKING, self._anchor() or self._halts)

    def leading_back(self, wanted: list[float]) -> list[float] | None:
        """The nearest command that leads back in, or does no worse than the backup command."""
        self._want(*wanted)
        self._count, is_met = self._write_rows(True, True, False)
        if self._count < 0:
            return None
        if self._minds_obstacles:
            self._append(self._obstacle_rows())
        elif is_met:
            return wanted
        self._anchor_outside()
        return self._nearest(wanted, WHOLE, True)

    def within(self, wanted: list[float], rows: Array) -> list[float] | None:
        """The nearest command of the working box that keeps to these rows."""
        self._want(*wanted)
        self._count = self._tighten(rows, len(rows))
        return self._nearest(wanted, WORKING, False, gives_way=False)

    def _append(self, rows: Array) -> None:
        self._program.rows[self._count : self._count + len(rows)] = rows
        self._count += len(rows)

    def _nearest(
        self, wanted: list[float], box: int, may_be_backup: bool, gives_way: bool = True
    ) -> list[float] | None:
        """On a curve of full braking the QP arrives at the backup command, which needs no check."""
        outcome = self._closed_forms[box](self._count, gives_way)
        if outcome == UNSOLVED and (outcome := self._by_osqp(box)) == UNSOLVED:
            return None
        # In the working box, the wanted command has already failed the check.
        if may_be_backup and outcome & AT_ANCHOR and (outcome & CHANGED or box == WORKING):
            return BACKUP
        return self._program.command.tolist() if outcome & CHANGED else wanted

    def _by_osqp(self, box: int) -> int:
        if not self._solvers:
            return UNSOLVED
        return closed_form.by_osqp(self._program, self._solvers[box], self._boxes[box], self._count)


@lru_cache(maxsize=256)
def _far_sighted(
    member: PiecewiseMember, slope: float | None
) -> tuple[Check, barrier_rows.Steering, FlatLaw]:
    """The shield's tables, with an index that lists facets as far off as the rows look."""
    (check, law), steering = prepared(member), steering_for(member, slope)
    reach = np.max([check.far.reach, steering.range, start_table(member.frame).rates.reach], 0)
    return check._replace(facet_index=index_facets(member.shape, reach)), steering, law
