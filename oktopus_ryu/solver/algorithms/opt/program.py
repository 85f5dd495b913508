"""A mixed-integer linear program, built in blocks of arrays and solved by HiGHS."""

import math
import time
from threading import Thread
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from oktopus_ryu.model.network import Floats, Ints

_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-9,
    "mip_feasibility_tolerance": 1e-8,
}

Entries = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Rows, columns and coefficients, which are broadcast against each other."""


class LinearExpression(NamedTuple):
    """A linear expression, in which no column stands twice."""

    columns: Ints
    coefficients: Floats

    @property
    def unit(self) -> float:
        """A typical coefficient. The solver's tolerances are absolute, so sums are scaled by it."""
        sizes = np.sort(np.abs(self.coefficients[self.coefficients != 0]))
        return float(sizes[len(sizes) // 2]) if len(sizes) else 1.0


class ProgramResult(NamedTuple):
    values: Floats | None
    """The best values found for the columns."""
    bound: float
    """No values do better. Infinite if the program has no solution."""
    finished: bool


class Program:
    def __init__(self) -> None:
        self._highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)

    def columns(self, count: int, upper: float = 1.0, integer: bool = False) -> Ints:
        """Add variables that range from 0 to `upper`."""
        columns: Ints = self._highs.getNumCol() + np.arange(count)
        self._highs.addVars(count, np.zeros(count), np.full(count, upper))
        if integer:
            self._highs.changeColsIntegrality(count, columns, np.ones(count, dtype=np.uint8))
        return columns

    def rows(self, *blocks: Entries, at_most: ArrayLike, at_least: float = -math.inf) -> None:
        """Add a row for each row number in the blocks. An array `at_most` is indexed by them."""
        spread = [np.broadcast_arrays(*map(np.atleast_1d, block)) for block in blocks]
        rows, columns, values = (np.concatenate(part) for part in zip(*spread, strict=True))
        order = np.argsort(rows, kind="stable")
        numbers, starts = np.unique(rows[order], return_index=True)
        limits = np.asarray(at_most, dtype=np.float64)
        upper = limits[numbers] if limits.ndim else np.full(len(numbers), limits)
        lower = np.full(len(numbers), at_least)
        self._highs.addRows(
            len(numbers), lower, upper, len(order), starts, columns[order], values[order]
        )

    def limit(self, total: LinearExpression, at_most: float) -> None:
        self.rows((0, total.columns, total.coefficients / total.unit), at_most=at_most / total.unit)

    def minimise(
        self, goal: LinearExpression, start: LinearExpression | None, deadline: float
    ) -> ProgramResult:
        """Solve until `time.monotonic()` passes the deadline, from some columns' start values."""
        highs, count = self._highs, self._highs.getNumCol()
        costs = np.zeros(count)
        costs[goal.columns] = goal.coefficients / goal.unit
        highs.changeColsCost(count, np.arange(count), costs)
        if start is not None:
            highs.setSolution(len(start.columns), start.columns, start.coefficients)
        highs.setOptionValue("time_limit", max(deadline - time.monotonic(), 0.0))
        # HiGHS would hold back Ctrl-C until its time is up, so this thread only waits for it.
        solving = Thread(target=highs.run, daemon=True)
        solving.start()
        solving.join()

        status, info = highs.getModelStatus(), highs.getInfo()
        if status == highspy.HighsModelStatus.kInfeasible:
            return ProgramResult(None, math.inf, True)
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        values = np.array(highs.getSolution().col_value) if found else None
        finished = status == highspy.HighsModelStatus.kOptimal
        stopped = status == highspy.HighsModelStatus.kTimeLimit
        bound = info.mip_dual_bound * goal.unit if finished or stopped else -math.inf
        return ProgramResult(values, bound, finished)
