"""The CBF-QP, in OSQP. It only proposes: nothing here is trusted."""

import math

import numpy as np
import osqp
from scipy import sparse

from ..model.arrays import Array

TOLERANCE = 1e-4  # of a unit row, in scaled inputs
UNUSED = 1e3  # the limit of an empty slot
_TINY = np.array(1e-9)  # keeps a row without gains from having no length


class NearestCommand:
    """min |u - target| over a box, the input constraints and many rows u @ gains <= limits.

    Few rows bind, so the solver has a fixed number of slots, filled with the most violated rows.
    That keeps its set-up and its warm start from step to step.
    """

    def __init__(self, input_rows: Array, input_limits: Array) -> None:
        self._m = m = input_rows.shape[1]
        self._slots = 1 if m == 1 else 3 * m + 2
        self._first_slot = m + len(input_limits)
        self._matrix = np.asfortranarray(
            np.vstack([np.eye(m), input_rows, np.ones((self._slots, m))])
        )
        self._entries = self._matrix.ravel("F")
        # An answer that overstepped an input constraint would need a slow projection.
        inset = input_limits - TOLERANCE / 5
        self._upper = np.concatenate([np.ones(m), inset, np.full(self._slots, UNUSED)])
        self._lower = np.concatenate([-np.ones(m), np.full(len(self._upper) - m, -UNUSED)])
        self._solved = int(osqp.SolverStatus.OSQP_SOLVED)
        self._box: Array | None = None
        self._normals: list[list[float]] = [[]] * self._slots
        self.reset()

    def reset(self) -> None:
        """Start afresh: a failed solve leaves iterates that would spoil the next."""
        pattern = sparse.csc_matrix(np.ones_like(self._matrix))
        pattern.data = self._entries.copy()
        self._problem = osqp.OSQP()
        self._problem.setup(
            sparse.identity(self._m, format="csc"),
            np.zeros(self._m),
            pattern,
            self._lower,
            self._upper,
            verbose=False,
            polishing=False,  # it prints, whatever `verbose` says
            scaling=0,
            rho=1.0,
            adaptive_rho=0,
            alpha=1.4,
            eps_abs=TOLERANCE / 10,
            eps_rel=0.0,
            check_termination=5,
            check_dualgap=False,
            max_iter=1000,
        )
        # The Python wrapper's update and solve take several times as long as the solve itself.
        self._solver = self._problem._solver

    def solve(
        self, target: list[float], box: Array, gains: Array, limits: Array
    ) -> list[float] | None:
        """The answer, to within TOLERANCE, or None. It is `target` itself if that will do."""
        m, u = self._m, target
        lengths = (abs(gains[0]) if m == 1 else np.sqrt((gains * gains).sum(0))) + _TINY
        for slot in range(self._slots + 1):
            excess = (np.array(u).dot(gains) - limits) / lengths
            row = int(excess.argmax())
            worst = excess.item(row)
            if worst <= (TOLERANCE if slot else 0.0):
                return u
            # OSQP does not refuse NaN, or a lower bound above an upper one.
            if slot == self._slots or not worst < 2 * math.sqrt(m):
                return None
            if not slot:
                self._empty_slots(box)
            length = lengths.item(row)
            normal = [gain / length for gain in gains[:, row].tolist()]
            answer = self._solve_with(slot, normal, limits.item(row) / length, target)
            # On a line, the most violated row is the one that binds.
            if answer is None or m == 1:
                return answer
            u = answer
        return None

    def _empty_slots(self, box: Array) -> None:
        if box is not self._box:
            self._lower[: self._m], self._upper[: self._m] = box.T
            self._box = box
        if self._slots > 1:
            self._upper[self._first_slot :] = UNUSED

    def _solve_with(
        self, slot: int, normal: list[float], limit: float, target: list[float]
    ) -> list[float] | None:
        solver = self._solver
        if normal != self._normals[slot]:  # a new matrix costs a factorisation
            self._matrix[self._first_slot + slot] = self._normals[slot] = normal
            solver.update_data_mat(None, None, self._entries, None)
        self._upper[self._first_slot + slot] = limit
        solver.update_data_vec(np.array([-value for value in target]), self._lower, self._upper)
        solver.solve()
        if solver.info.status_val == self._solved:
            return solver.solution.x.tolist()
        solver.warm_start(np.zeros(self._m), np.zeros(len(self._upper)))
        return None
