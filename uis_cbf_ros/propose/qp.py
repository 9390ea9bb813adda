"""The CBF-QP, in OSQP. It only proposes: nothing here is trusted."""

import math
from typing import Any

import numpy as np
import osqp
from scipy import sparse

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError

TOLERANCE = 1e-4  # of a unit row, in scaled inputs
UNUSED = 1e3  # the limit of an empty slot
INSET = TOLERANCE / 5  # an answer that overstepped an input constraint would need a slow projection
TESTED_OSQP = "1.1.*"
CORE_PARTS = ("update_data_mat", "update_data_vec", "warm_start", "solve", "info", "solution")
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
        self._upper = np.concatenate(
            [np.ones(m), input_limits - INSET, np.full(self._slots, UNUSED)]
        )
        self._lower = np.concatenate([-np.ones(m), np.full(len(self._upper) - m, -UNUSED)])
        self._box: Array | None = None
        self._rows: dict[int, int] = {}  # by slot
        self._normals = [[0.0] * m] * self._slots
        # The warm start is kept here, so that a copy with a new solver gives the same answers.
        self._start = self._cold_start = np.zeros(m), np.zeros(len(self._upper))
        self._set_up()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solver": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._set_up()

    def _set_up(self) -> None:
        self._entries, self._is_stale = self._matrix.ravel("F"), False
        pattern = sparse.csc_matrix(np.ones_like(self._matrix))
        pattern.data = self._entries.copy()
        self._solver = _osqp(pattern, self._lower, self._upper)

    def reset(self) -> None:
        """Start afresh, so that no answer depends on earlier ones."""
        for slot in self._rows:
            self._set(slot, [0.0] * self._m, UNUSED)
        self._rows.clear()
        self._start = self._cold_start

    def solve(
        self, target: list[float], box: Array, gains: Array, limits: Array
    ) -> list[float] | None:
        """The answer, to within TOLERANCE, or None. It is `target` itself if that will do."""
        m, u = self._m, target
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
        forces = self._start[1][self._first_slot :].tolist()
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
        solver.warm_start(*self._start)
        solver.solve()
        if solver.info.status_val != _SOLVED:
            self._start = self._cold_start  # a failed solve's iterates would spoil the next
            return None
        solution = solver.solution
        self._start = solution.x.copy(), solution.y.copy()
        return self._start[0].tolist()


def _osqp(rows: sparse.csc_matrix, lower: Array, upper: Array) -> Any:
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
        rho=3.0,  # rows that are nearly parallel need a high one
        adaptive_rho=0,
        alpha=1.6,
        eps_abs=TOLERANCE / 10,
        eps_rel=0.0,
        check_termination=5,
        check_dualgap=False,
        max_iter=1000,
    )
    return compiled_core(problem)


def compiled_core(problem: Any) -> Any:
    """OSQP's private core: the wrapper's update and solve take several times the solve itself."""
    core = getattr(problem, "_solver", None)
    if missing := [part for part in CORE_PARTS if not hasattr(core, part)]:
        raise InputError(
            f"OSQP {osqp.__version__} lacks what the filter needs of it (_solver.{missing[0]}). "
            f"Install a release that has it: pip install 'osqp=={TESTED_OSQP}'"
        )
    return core
