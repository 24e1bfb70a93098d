"""The stage solve: Grassmann–Taksar–Heyman elimination, which never subtracts."""

from patankar_verify.numerics.arithmetic import Array


def solve_stage(table: Array) -> Array:
    """Solve an M-matrix system that is given by its off-diagonal entries and column sums.

    `table` has shape (n + 1, n + 1, ...) and is overwritten. `table[i, j]` is minus the matrix
    entry for i ≠ j, the last row holds the column sums, and the last column the right-hand side.
    The diagonal is never read: each pivot is rebuilt from its column, so no digit cancels however
    large the entries are.
    """
    n = table.shape[0] - 1
    pivots = []
    for k in range(n):
        column = table[k + 1 :, k]
        pivots.append(column.sum(axis=0))
        if k < n - 1:
            shares = (column / pivots[k])[:, None]
            table[k + 1 :, k + 1 :] += shares * table[k, k + 1 :]
    solution = table[:n, n]
    for k in reversed(range(n)):
        solution[k] = solution[k] / pivots[k]
        if k:
            solution[:k] += table[:k, k] * solution[k]
    return solution
