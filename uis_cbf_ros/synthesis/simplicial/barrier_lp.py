"""The barrier LP in HiGHS. Its unknowns are the heights at a partition's vertices.

A row says grad h . flow + slope h >= margin at one vertex of one cell. Continuity needs no rows,
because cells share their vertices. Each cell has a slack, which keeps the LP feasible.
"""

import highspy
import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.simplicial.partition import Partition

MARGIN = 1e-6
MOST_SIMPLEX_ROWS = 30_000  # above two states, even a warm start then loses to interior points
INTERIOR_POINT_WORK = 5000  # about as long as that many simplex iterations
DEVEX = 1  # pricing; a third quicker on hard meshes than the default
LONGEST_SOLVE = 120.0  # seconds; HiGHS can stall on an LP that should be easy


class BarrierLp:
    """Maximise weights . h - penalty * sum(slacks), with -1 <= h <= caps."""

    def __init__(self, partition: Partition, weights: Array, caps: Array, penalty: float) -> None:
        self._partition, self._count = partition, len(caps)
        self._row_cells = np.zeros(0, int)
        # Simplex iterations times rows. Unlike a time limit, it ends the same on every machine.
        self.work_left = np.inf
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("parallel", "off")
        highs.setOptionValue("run_crossover", "off")
        highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        cells = len(partition.simplices)
        costs = np.concatenate([-weights, np.full(cells, penalty)])
        lower = np.concatenate([np.full(self._count, -1.0), np.zeros(cells)])
        upper = np.concatenate([caps.clip(-1), np.full(cells, highspy.kHighsInf)])
        none = np.zeros(0, np.int32)
        highs.addCols(len(costs), costs, lower, upper, 0, none, none, np.zeros(0))

    def add_rows(self, cells: Array, corners: Array, flows: Array, slopes: Array | float) -> None:
        """One row for each (cell, which of its vertices, flow there, slope)."""
        entries = np.einsum("rvi,ri->rv", self._partition.slopes[cells], flows)
        entries[np.arange(len(cells)), corners] += slopes
        entries /= abs(entries).max(1, keepdims=True) + 1e-300
        entries = np.column_stack([entries, np.ones(len(cells))])
        columns = np.column_stack([self._partition.simplices[cells], self._count + cells])
        self._highs.addRows(
            len(cells),
            np.full(len(cells), MARGIN),
            np.full(len(cells), highspy.kHighsInf),
            entries.size,
            np.arange(len(cells), dtype=np.int32) * entries.shape[1],
            columns.ravel().astype(np.int32),
            entries.ravel(),
        )
        self._row_cells = np.concatenate([self._row_cells, cells])

    def add_floors(self, floors: Array, weights: Array) -> None:
        """Ask for h + tau >= floors at every vertex, and add weights . tau to the cost."""
        count, none = self._count, np.zeros(0, np.int32)
        vertices, unbounded = np.arange(count, dtype=np.int32), np.full(count, highspy.kHighsInf)
        columns = np.column_stack([vertices, self._highs.getNumCol() + vertices]).ravel()
        self._highs.addCols(count, weights, np.zeros(count), unbounded, 0, none, none, np.zeros(0))
        ones = np.ones(2 * count)
        self._highs.addRows(count, floors, unbounded, 2 * count, 2 * vertices, columns, ones)
        self._row_cells = np.concatenate([self._row_cells, np.full(count, -1)])

    def drop_rows(self, cells: Array) -> None:
        rows = np.flatnonzero(np.isin(self._row_cells, cells))
        for row in rows.tolist():
            self._highs.changeRowBounds(row, -highspy.kHighsInf, highspy.kHighsInf)

    def set_caps(self, caps: Array) -> None:
        columns = np.arange(self._count, dtype=np.int32)
        self._highs.changeColsBounds(self._count, columns, -np.ones(self._count), caps.clip(-1))

    def solve(self, deadline: Deadline) -> tuple[Array, Array] | None:
        """The heights and the cells' slacks, from the last basis if there is one."""
        allowed = min(deadline.remaining(), LONGEST_SOLVE)
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + allowed)
        rows = len(self._row_cells) + 1
        iterations = int(np.clip(self.work_left / rows, 0, highspy.kHighsIInf))
        self._highs.setOptionValue("simplex_iteration_limit", iterations)
        large = rows > MOST_SIMPLEX_ROWS and self._partition.vertices.shape[1] > 2
        self._highs.setOptionValue("solver", "ipm" if large and iterations else "simplex")
        self._highs.run()
        done = INTERIOR_POINT_WORK if large else self._highs.getInfo().simplex_iteration_count
        self.work_left -= rows * done
        deadline.check()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        values = np.array(self._highs.getSolution().col_value)
        return values[: self._count], values[self._count :][: len(self._partition.simplices)]
