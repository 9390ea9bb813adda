"""The CBF-QP, in OSQP. It only proposes: nothing here is trusted."""

import math
from typing import Any

import numpy as np
import osqp
from scipy import sparse

from uis_cbf_ros.model.arrays import Array

TOLERANCE = 1e-4  # of a unit row, in scaled inputs
UNUSED = 1e3  # the limit of an empty slot
INSET = TOLERANCE / 5  # an answer that overstepped an input constraint would need a slow projection
_SOLVED = int(osqp.SolverStatus.OSQP_SOLVED)
_TINY = np.array(1e-9)  # keeps a row without gains from having no length


class NearestCommand:
    """min |u - target| over a box, the input constraints and many rows u @ gains <= limits.

    Few rows bind, so the solver has a fixed number of slots, filled with the most violated rows.
    That keeps its set-up and its warm start from step to step.
    """

    def __init__(self, input_rows: Array, input_limits: Array) -> None:
        self._m = m = input_rows.shape[1]
        self._slots = 3 * m + 2
        self._first_slot = m + len(input_limits)
        self._matrix = np.asfortranarray(
            np.vstack([np.eye(m), input_rows, np.zeros((self._slots, m))])
        )
        self._entries = self._matrix.ravel("F")
        self._upper = np.concatenate(
            [np.ones(m), input_limits - INSET, np.full(self._slots, UNUSED)]
        )
        self._lower = np.concatenate([-np.ones(m), np.full(len(self._upper) - m, -UNUSED)])
        self._box: Array | None = None
        self.reset()

    def reset(self) -> None:
        """Start afresh: a failed solve leaves iterates that would spoil the next."""
        self._rows: dict[int, int] = {}  # by slot
        self._normals = [[0.0] * self._m] * self._slots
        self._matrix[self._first_slot :], self._upper[self._first_slot :] = 0.0, UNUSED
        self._is_stale = False
        pattern = sparse.csc_matrix(np.ones_like(self._matrix))
        pattern.data = self._entries.copy()
        # Rows that are nearly parallel need a high rho.
        self._solver = _osqp(pattern, self._lower, self._upper, rho=3.0, alpha=1.6, batch=5)

    def solve(
        self,
        target: list[float],
        box: Array,
        gains: Array,
        limits: Array,
        anchor: list[float] | None = None,
    ) -> list[float] | None:
        """The answer, to within TOLERANCE, or None. It is `target` itself if that will do.

        Rows give way as far as `anchor`, a command of the box, so that there is always an answer.
        """
        m, u = self._m, target
        if anchor is not None:
            limits = np.maximum(limits, np.array(anchor).dot(gains))
        lengths = np.sqrt((gains * gains).sum(0)) + _TINY
        for solves in range(self._slots + 1):
            excess = (np.array(u).dot(gains) - limits) / lengths
            row = int(excess.argmax())
            worst = excess.item(row)
            if worst <= (TOLERANCE if solves else 0.0):
                return u
            # OSQP does not refuse NaN, or a lower bound above an upper one.
            if solves == self._slots or not worst < 2 * math.sqrt(m):
                return None
            if not solves:
                self._keep_binding(gains, limits, lengths)
            if solves or not self._rows:
                if len(self._rows) == self._slots:
                    return None
                slot = next(slot for slot in range(self._slots) if slot not in self._rows)
                self._fill(slot, row, gains, limits, lengths)
            if (answer := self._solve(target, box)) is None:
                return None
            u = answer
        return None

    def _keep_binding(self, gains: Array, limits: Array, lengths: Array) -> None:
        """Rows that bound the last answer mostly bind this one. If not, they do no harm."""
        forces = self._solver.solution.y[self._first_slot :].tolist()
        for slot, row in list(self._rows.items()):
            if row < len(limits) and forces[slot] > TOLERANCE:
                self._fill(slot, row, gains, limits, lengths)
            else:
                # A row of zeros, since any other would slow the solver down.
                self._set(slot, [0.0] * self._m, UNUSED)
                del self._rows[slot]

    def _fill(self, slot: int, row: int, gains: Array, limits: Array, lengths: Array) -> None:
        self._rows[slot], length = row, lengths.item(row)
        normal = [gain / length for gain in gains[:, row].tolist()]
        self._set(slot, normal, min(limits.item(row) / length, UNUSED))

    def _set(self, slot: int, normal: list[float], limit: float) -> None:
        self._upper[self._first_slot + slot] = limit
        if normal != self._normals[slot]:
            self._matrix[self._first_slot + slot] = self._normals[slot] = normal
            self._is_stale = True

    def _solve(self, target: list[float], box: Array) -> list[float] | None:
        solver = self._solver
        if box is not self._box:
            self._lower[: self._m], self._upper[: self._m] = box.T
            self._box = box
        if self._is_stale:  # a new matrix costs a factorisation
            solver.update_data_mat(None, None, self._entries, None)
            self._is_stale = False
        solver.update_data_vec(np.array([-value for value in target]), self._lower, self._upper)
        solver.solve()
        if solver.info.status_val == _SOLVED:
            return solver.solution.x.tolist()
        solver.warm_start(np.zeros(self._m), np.zeros(len(self._upper)))
        return None


class NearestOnLine:
    """The same problem with one input, where every row is a bound and one row can hold them all."""

    def __init__(self, input_rows: Array, input_limits: Array) -> None:
        sides, limits = input_rows[:, 0], input_limits - INSET
        self._lowest = float(np.max(-limits[sides < 0], initial=-1.0))
        self._highest = float(np.min(limits[sides > 0], initial=1.0))
        self._cost, self._lower, self._upper = np.zeros(1), -np.ones(1), np.ones(1)
        self.reset()

    def reset(self) -> None:
        row = sparse.identity(1, format="csc")
        # The answer is always at a bound, where a high rho converges in a few iterations.
        self._solver = _osqp(row, self._lower, self._upper, rho=5.0, alpha=1.1, batch=3)
        self._info, self._solution = self._solver.info, self._solver.solution  # both stay current

    def solve(
        self, target: list[float], box: Array, gains: Array, limits: Array, anchor: list[float]
    ) -> list[float] | None:
        """As `NearestCommand.solve`. Of the rows, only the first from the anchor can bind."""
        wanted, start, gains = target[0], anchor[0], gains[0]
        nearness = gains / np.maximum(limits - gains * start, _TINY)
        nearest = nearness.item(nearness.argmax() if wanted > start else nearness.argmin())
        if nearest * (wanted - start) <= 1:
            return target
        if math.isnan(nearest + wanted):  # OSQP would take it, and keep it in its warm start
            return None
        low, high = max(box.item(0), self._lowest), min(box.item(1), self._highest)
        bound = min(max(start + 1 / nearest, low), high)
        self._cost[0] = -wanted
        self._lower[0], self._upper[0] = (low, bound) if wanted > start else (bound, high)
        self._solver.update_data_vec(self._cost, self._lower, self._upper)
        self._solver.solve()
        return self._solution.x.tolist() if self._info.status_val == _SOLVED else None


def solver_for(input_rows: Array, input_limits: Array) -> NearestCommand | NearestOnLine:
    kind = NearestOnLine if input_rows.shape[1] == 1 else NearestCommand
    return kind(input_rows, input_limits)


def _osqp(
    rows: sparse.csc_matrix, lower: Array, upper: Array, rho: float, alpha: float, batch: int
) -> Any:
    """A solver that tests for the end after each batch of iterations."""
    problem, m = osqp.OSQP(), rows.shape[1]
    problem.setup(
        sparse.identity(m, format="csc"),
        np.zeros(m),
        rows,
        lower,
        upper,
        verbose=False,
        polishing=False,  # it prints, whatever `verbose` says
        scaling=0,
        rho=rho,
        adaptive_rho=0,
        alpha=alpha,
        eps_abs=TOLERANCE / 10,
        eps_rel=0.0,
        check_termination=batch,
        check_dualgap=False,
        max_iter=1000,
    )
    # The Python wrapper's update and solve take several times as long as the solve itself.
    return problem._solver
