"""Forward steps of least squares, from cross-products alone."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg


class Stepwise:
    """`squares` (c,) and `dots` (c, k) are what the chosen columns leave of each x'x and x'y.

    A step takes u, the new column's residual at length 1. Then x'x falls by (u'x)^2, and x'y by
    u'x u'y. `rows` (L, c) and `of_y` (L, k) hold u'x and u'y for each of the L steps.
    """

    def __init__(self, gram: NDArray, dots: NDArray) -> None:
        self.gram, self.squares, self.dots = gram, gram.diagonal(), dots
        self.chosen, self.rows, self.of_y = list[int](), gram[:0], dots[:0]

    def gains(self, floor: float) -> NDArray:
        """Return how much of y'y each column would explain, or 0 if it has under `floor` left."""
        return np.sum(self.dots**2, axis=1) / np.where(self.squares > floor, self.squares, np.inf)

    def add(self, j: int) -> None:
        length = np.sqrt(self.squares[j])
        ux, uy = (self.gram[j] - self.rows[:, j] @ self.rows) / length, self.dots[j] / length
        self.squares, self.dots = self.squares - ux**2, self.dots - np.outer(ux, uy)
        self.rows, self.of_y = np.vstack([self.rows, ux]), np.vstack([self.of_y, uy])
        self.chosen = [*self.chosen, j]

    def add_all(self, some: slice) -> None:
        """Take a step for each of `some` columns, at once."""
        rest = self.gram[some] - self.rows[:, some].T @ self.rows
        root = np.linalg.cholesky(rest[:, some])
        ux, uy = (linalg.solve_triangular(root, x, lower=True) for x in (rest, self.dots[some]))
        self.squares, self.dots = self.squares - np.sum(ux**2, axis=0), self.dots - ux.T @ uy
        self.rows, self.of_y = np.vstack([self.rows, ux]), np.vstack([self.of_y, uy])
        self.chosen = [*self.chosen, *range(some.start, some.stop)]

    def slopes(self) -> NDArray:
        return np.linalg.solve(self.rows[:, self.chosen], self.of_y)
