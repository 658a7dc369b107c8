"""Warm-started Lasso paths with unpenalised columns.

The objective is the mean loss plus penalty * |b|_1, as in scikit-learn. It is solved on a working
set, which grows until no other column wants to enter.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special
from sklearn.exceptions import ConvergenceWarning

from ..._data.standardise import project_out
from ..._utils.flag_names import either
from ..._utils.newton import Evaluated, fit_logistic, log_losses, minimise
from ..._utils.warnings import warn
from .active_set import lasso

_RIDGE = 1e-8  # relative; lets a refit share an effect among identical columns
_LOGISTIC_RIDGE = 0.1  # keeps a refit finite if its columns separate the classes
_NEWTON_STEPS = 50
_MAX_GRAM = 1024
_NEARLY = 1 - 1e-5  # gradients are float32, and identical columns must enter together


class Solution(NamedTuple):
    columns: NDArray  # (s,) positions among the penalised columns
    slopes: NDArray  # (s,)
    fixed: NDArray  # (q,) the coefficients of the unpenalised columns

    def blended(self, refit: "Solution", weight: float) -> "Solution":
        """Weigh this solution by `weight`, and one on the same columns by the rest."""
        parts = zip(self[1:], refit[1:], strict=True)
        return Solution(self.columns, *(weight * a + (1 - weight) * b for a, b in parts))

    def apply(self, x: NDArray, fixed: NDArray) -> NDArray:
        return x[:, self.columns] @ self.slopes + fixed @ self.fixed


class Path(ABC):
    """`x` (n, k) is penalised. `fixed` (n, q) is not, and has full rank. `weights` average 1."""

    def __init__(self, x: NDArray, y: NDArray, fixed: NDArray, weights: NDArray) -> None:
        self.x, self.y, self.fixed, self.weights = x, y, fixed, weights
        self.working, self.slopes = np.empty(0, np.intp), np.empty(0)
        self._start()
        self.abs_gradient = self._abs_gradient()
        self.largest_penalty = float(self.abs_gradient.max(initial=0))

    @staticmethod
    @abstractmethod
    def loss(y: NDArray, guess: NDArray, weights: NDArray) -> float: ...

    @abstractmethod
    def _start(self) -> None:
        """Fit the unpenalised columns alone."""

    @abstractmethod
    def _descend(self, penalty: float, tolerance: float) -> None:
        """Solve on the working set, from the last solution."""

    @abstractmethod
    def _residuals(self) -> NDArray: ...

    @abstractmethod
    def _solution(self) -> Solution: ...

    @abstractmethod
    def refit(self, solution: Solution) -> Solution:
        """Fit the columns of the last solution with no penalty."""

    def _widen(self, columns: NDArray) -> None:
        self.working = np.append(self.working, columns)
        self.slopes = np.append(self.slopes, np.zeros(len(columns)))

    def _abs_gradient(self) -> NDArray:
        """Return the size of the loss's gradient in each column."""
        return np.abs(self._residuals().astype(self.x.dtype) @ self.x) / len(self.y)

    def solve(self, penalty: float, tolerance: float = 1e-4) -> Solution:
        solved = penalty >= self.largest_penalty and not self.working.size
        while True:
            self.abs_gradient[self.working] = 0
            wanting = self.abs_gradient[self.abs_gradient > penalty * _NEARLY]
            if solved and not wanting.size:
                return self._solution()
            least = np.sort(wanting)[-max(64, len(self.working) // 2) :].min(initial=np.inf)
            self._widen(np.flatnonzero(self.abs_gradient >= least * _NEARLY))
            if self.working.size:
                self._descend(penalty, tolerance)
            self.abs_gradient, solved = self._abs_gradient(), True


class LinearPath(Path):
    """Half the squared error. The unpenalised columns are projected out of the working set."""

    @staticmethod
    def loss(y: NDArray, guess: NDArray, weights: NDArray) -> float:
        return float(np.average((y - guess) ** 2, weights=weights))

    def _start(self) -> None:
        self.root = np.sqrt(self.weights)
        self.basis, self.triangle = linalg.qr(self.fixed * self.root[:, None], mode="economic")
        self.rest = project_out(self.y * self.root, self.basis)
        self.adjusted = np.empty((len(self.y), 0), order="F")
        self.gram: NDArray | None = np.empty((0, 0))

    def _widen(self, columns: NDArray) -> None:
        if columns.size:
            super()._widen(columns)
            new = project_out(self.x[:, columns].T * self.root, self.basis).T
            if self.gram is None or len(self.working) > max(len(self.y), _MAX_GRAM):
                self.gram = None  # it would be larger than the columns, and no quicker
            else:
                across = self.adjusted.T @ new
                self.gram = np.block([[self.gram, across], [across.T, new.T @ new]])
            self.adjusted = np.asfortranarray(np.vstack([self.adjusted.T, new.T]).T)

    def _descend(self, penalty: float, tolerance: float) -> None:
        self.slopes = lasso(self.adjusted, self.rest, self.gram, penalty, self.slopes)

    def _residuals(self) -> NDArray:
        return (self.rest - self.adjusted @ self.slopes) * self.root

    def _complete(self, columns: NDArray, slopes: NDArray) -> Solution:
        rest = self.basis.T @ ((self.y - self.x[:, columns] @ slopes) * self.root)
        return Solution(columns, slopes, linalg.solve_triangular(self.triangle, rest))

    def _solution(self) -> Solution:
        return self._complete(self.working[self.slopes != 0], self.slopes[self.slopes != 0])

    def refit(self, solution: Solution) -> Solution:
        active = np.flatnonzero(self.slopes)
        x = self.adjusted[:, active]
        gram = x.T @ x if self.gram is None else self.gram[np.ix_(active, active)]
        root = linalg.cho_factor(gram + _RIDGE * gram.diagonal().max() * np.eye(len(gram)))
        return self._complete(solution.columns, linalg.cho_solve(root, self.rest @ x))


class LogisticPath(Path):
    """The log loss, by Newton steps that are each a weighted Lasso."""

    @staticmethod
    def loss(y: NDArray, guess: NDArray, weights: NDArray) -> float:
        return float(weights @ log_losses(y, guess) / weights.sum())

    def _start(self) -> None:
        self.others = fit_logistic(self.fixed, self.y, np.zeros(self.fixed.shape[1]), self.weights)
        self.log_odds = self.fixed @ self.others

    def _descend(self, penalty: float, tolerance: float) -> None:
        x, k = self.x[:, self.working].astype(np.float64), len(self.working)

        def evaluate(b: NDArray) -> Evaluated:
            def propose() -> tuple[NDArray, float]:
                mu = special.expit(log_odds)
                variances = np.maximum(mu * (1 - mu), 1e-5)
                root = np.sqrt(variances * self.weights)[:, None]
                both = np.column_stack([x, log_odds + (self.y - mu) / variances]) * root
                on_fixed = np.linalg.lstsq(self.fixed * root, both, rcond=None)[0]
                both = np.asfortranarray(both - (self.fixed * root) @ on_fixed)
                slopes = lasso(both[:, :-1], both[:, -1], None, penalty, b[:k])
                step = np.append(slopes, on_fixed[:, -1] - on_fixed[:, :-1] @ slopes) - b
                moves = (x @ step[:k] + self.fixed @ step[k:]) * root[:, 0]
                return step, np.mean(moves**2)

            log_odds = x @ b[:k] + self.fixed @ b[k:]
            cost = self.loss(self.y, log_odds, self.weights) + penalty * np.abs(b[:k]).sum()
            return cost, propose

        start = np.append(self.slopes, self.others)
        b, converged = minimise(evaluate, start, tolerance / 5, _NEWTON_STEPS)
        self.slopes, self.others = b[:k], b[k:]
        self.log_odds = x @ self.slopes + self.fixed @ self.others
        if not converged and tolerance > 1e-5:  # missing a finer tolerance does no harm
            warn(
                "The logistic Lasso did not converge, so its penalty and coefficients are inexact. "
                f"Use {either('ScreenedBayesClassifier', '--predict')}.",
                ConvergenceWarning,
            )

    def _residuals(self) -> NDArray:
        return (self.y - special.expit(self.log_odds)) * self.weights

    def _solution(self) -> Solution:
        return Solution(self.working[self.slopes != 0], self.slopes[self.slopes != 0], self.others)

    def refit(self, solution: Solution) -> Solution:
        size = len(solution.columns)
        design = np.column_stack([self.x[:, solution.columns], self.fixed])
        start = np.append(solution.slopes, solution.fixed)
        ridge = _LOGISTIC_RIDGE * (np.arange(len(start)) < size)
        both = fit_logistic(design, self.y, start, self.weights, ridge)
        return Solution(solution.columns, both[:size], both[size:])
