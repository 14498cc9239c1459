"""Building and running linear programs on HiGHS."""

import highspy
import numpy as np
from scipy import sparse

from app.arrays import Floats, Ints
from app.solvers.budget import Budget, OutOfTime

Status = highspy.HighsModelStatus


class Infeasible(Exception):
    """No solution meets every row."""


class Unsolvable(Exception):
    """HiGHS gave up on the numbers."""


def new_solver(**options: str | float) -> highspy.Highs:
    """On one thread, since workers fork after they have warmed up."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def add_shares(highs: highspy.Highs, count: int) -> Ints:
    """New columns from 0 to 1."""
    highs.addVars(count, np.zeros(count), np.ones(count))
    return np.arange(highs.getNumCol() - count, highs.getNumCol())


def set_bounds(highs: highspy.Highs, columns: Ints, lower: Floats | float, upper: Floats | float) -> None:
    count = len(columns)
    highs.changeColsBounds(count, columns.astype(np.int32), np.full(count, lower, float), np.full(count, upper, float))


def add_rows(highs: highspy.Highs, matrix: sparse.sparray, lower: Floats | float, upper: Floats | float) -> None:
    rows, count = sparse.csr_array(matrix), matrix.shape[0]
    rows.eliminate_zeros()
    starts, columns = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
    highs.addRows(
        count, np.full(count, lower, float), np.full(count, upper, float), rows.nnz, starts, columns, rows.data
    )


def add_at_most(highs: highspy.Highs, most: Floats, *entries: tuple[Ints, Ints, Floats | float]) -> None:
    """A row for each of `most`. Each entry gives rows, columns and coefficients."""
    rows, columns = np.concatenate([entry[0] for entry in entries]), np.concatenate([entry[1] for entry in entries])
    values = np.concatenate([np.full(len(entry[0]), entry[2], float) for entry in entries])
    add_rows(highs, sparse.coo_array((values, (rows, columns)), (len(most), highs.getNumCol())), -np.inf, most)


def run(highs: highspy.Highs, budget: Budget, integer: bool = False) -> None:
    """Returns only with an optimal solution."""
    if budget.spent:
        raise OutOfTime
    # For an LP, HiGHS counts its time over all runs.
    highs.setOptionValue("time_limit", budget.remaining + (0.0 if integer else highs.getRunTime()))
    highs.run()
    status = highs.getModelStatus()
    if status == Status.kTimeLimit:
        raise OutOfTime
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        raise Infeasible
    if status != Status.kOptimal:
        raise Unsolvable
