"""Hard inputs for every test, in pure noise and beside a permutation test."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adsmr_sklearn import AdSMRSelector

N_FEATURES = 100
ROWS = 6, 12, 40, 200, 2000
# The test, the number of classes, and whether all but the first have only 2 to 5 members.
OUTCOMES = {
    "A quantity": ("linear", 0, False),
    "Two classes": ("logistic", 2, False),
    "Two classes, one rare": ("logistic", 2, True),
    "Three classes": ("anova", 3, False),
    "Twenty classes": ("anova", 20, False),
    "Five classes, four rare": ("anova", 5, True),
    "Four rare labels": ("traits", 5, True),
    "Survival": ("cox", 2, False),
    "Survival, few events": ("cox", 2, True),
    "Nonlinear, a quantity": ("nonlinear", 0, False),
    "Nonlinear, two classes": ("nonlinear", 2, False),
    "Nonlinear, four rare classes": ("nonlinear", 5, True),
}
FEATURES = "normal", "skewed", "binary", "1% sparse"
MODELS = "plain", "conditional", "covariates", "mixed"


class Cell(NamedTuple):
    outcome: str
    n: int
    features: str
    model: str

    @property
    def n_signals(self) -> int:
        return 2 if self.model == "mixed" else 20  # the kinship would absorb many alike

    def exists(self) -> bool:
        """Leave out what the package refuses, and classes for which there are no rows."""
        test, n_classes, _ = OUTCOMES[self.outcome]
        if self.model == "mixed":
            return test in ("linear", "logistic") and self.n < 2000  # its time grows with n^3
        if test == "nonlinear":
            return self.model != "conditional" and self.n >= (40 if n_classes == 5 else 12)
        return self.n >= 2 * n_classes + 2 * (self.model == "covariates")


CELLS = [
    x for x in map(Cell._make, itertools.product(OUTCOMES, ROWS, FEATURES, MODELS)) if x.exists()
]


def draw(cell: Cell, rng: np.random.Generator, shift: float = 0) -> tuple[NDArray, Any, NDArray]:
    """Return X, y and a covariate. The first features go with y by `shift` deviations."""
    (test, n_classes, rare), n = OUTCOMES[cell.outcome], cell.n
    if rare:
        sizes = rng.integers(2, max(3, min(6, n // n_classes)), n_classes - 1)
        y = np.repeat(range(n_classes), [n - sizes.sum(), *sizes])
    else:
        y = np.arange(n) % n_classes if n_classes else rng.normal(size=n)
    X, cause = rng.normal(size=(n, N_FEATURES)), (y == 1) if n_classes else y
    X[:, : cell.n_signals] += shift * ((cause - cause.mean()) / cause.std())[:, None]
    forms = {"skewed": np.exp, "binary": lambda x: x > 0.5, "1% sparse": lambda x: x > 2.33}
    X = forms.get(cell.features, np.asarray)(X).astype(float)
    X[0, -1] += 1  # so that some column varies
    if test == "traits":
        y = np.eye(n_classes)[y][:, 1:]
    elif test == "cox":
        y = np.rec.fromarrays([y == 1, rng.exponential(size=n) / (1 + 20 * y)])
    return X, y, rng.normal(size=n)


def fitted(cell: Cell, X: NDArray, y: Any, covariate: NDArray) -> AdSMRSelector | None:
    test = "nonlinear" if "Nonlinear" in cell.outcome else "auto"
    test = "anova" if OUTCOMES[cell.outcome][0] == "anova" else test
    options = {"conditional": cell.model == "conditional", "mixed": cell.model == "mixed"}
    selector = AdSMRSelector(test, n_permutations=99, n_jobs=1, random_state=0, **options)
    try:
        return selector.fit(X, y, covariate if cell.model == "covariates" else None)
    except ValueError:  # the kinship, or in few rows the covariate, can explain y fully
        if cell.model != "mixed" and (cell.n > 40 or cell.model != "covariates"):
            raise
        return None


def in_noise(cell: Cell, n_runs: int, seed: int = 0) -> NDArray:
    """Return whether each run has a Bonferroni hit at 0.05, and its number of leads."""
    runs, rng = [], np.random.default_rng([seed, CELLS.index(cell)])
    while len(runs) < n_runs:
        if selector := fitted(cell, *draw(cell, rng)):
            hit = selector.pvalues_.min() < 0.05 / selector.result_.n_tests
            runs.append([hit, len(selector.leads_)])
    return np.transpose(runs)


def _by_permutations(X: NDArray, y: Any, rng: np.random.Generator) -> NDArray:
    """Return each column's own permutation p-value for the share of it that y explains."""
    y = y[y.dtype.names[0]] * 1.0 if y.dtype.names else y
    Y = np.eye(y.max() + 1)[y][:, 1:] if y.dtype.kind == "i" else y.reshape(len(y), -1)
    basis = np.linalg.qr(Y - Y.mean(axis=0))[0]
    draws = np.array([basis.T, *(rng.permutation(basis).T for _ in range(499))])
    squares = np.sum((draws @ X) ** 2, axis=1)
    return np.mean(squares >= squares[0] - 1e-9, axis=0)


def power(cell: Cell, n_runs: int, seed: int = 0) -> NDArray:
    """Return the share of the signals under p = 0.01: ours, calibrated, and by permutations."""
    runs, rng = [], np.random.default_rng([seed, CELLS.index(cell), 1])
    shift = (8 if cell.features == "1% sparse" else 4) / cell.n**0.5
    while len(runs) < n_runs:
        X, y, covariate = draw(cell, rng, shift)
        if selector := fitted(cell, X, y, covariate):
            frame = selector.result_.to_frame()[: cell.n_signals]
            ours = frame.get("marginal_pvalue", frame["pvalue"])
            exact = _by_permutations(X[:, : cell.n_signals], y, rng)
            runs.append(np.array([ours, frame["calibrated_pvalue"], exact]) <= 0.01)
    return np.mean(runs, axis=(0, 2))
