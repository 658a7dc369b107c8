"""The logistic test: the score of a feature, against a model of the covariates."""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from .._data.variables import class_codes
from .._tails import normal_tail
from .design import Design
from .null_model import NullModel, permuted_residuals

_CERTAIN = 1e-10  # a variance mu (1 - mu) at which a sample carries no information


@dataclass(frozen=True)
class LogisticModel(NullModel):
    weights: NDArray = field(kw_only=True)  # (n,) the variances mu (1 - mu)

    @staticmethod
    def encode(y: pd.Series) -> NDArray:
        if y.nunique() != 2:
            raise ValueError(
                f"score_func='logistic' needs two classes, but y has {y.nunique()} distinct "
                "values. Use 'anova' for more classes, or 'linear' for a quantity."
            )
        return class_codes(y)

    @classmethod
    def fit(cls, y: NDArray, design: Design) -> "LogisticModel":
        y, basis = y.astype(float), design.basis()
        design.check_degrees_of_freedom(basis.shape[1] + 1)
        log_odds = _log_odds(y, basis)
        if _separates(y, log_odds):
            design.blame(
                lambda alone: _separates(y, _log_odds(y, alone)),
                "The classes of y are perfectly separated",
            )
        mu = special.expit(log_odds)
        weights = np.maximum(mu * special.expit(-log_odds), 1e-14)
        groups = design.groups
        # A site with controls only, say. Its samples weigh nothing, and stay among themselves.
        certain = weights < _CERTAIN
        if certain.any():
            groups = certain + (0 if groups is None else 2 * groups)
        triangle = np.linalg.qr(basis * np.sqrt(weights)[:, None])[1]
        basis = np.linalg.solve(triangle.T, basis.T).T
        residuals = y - mu
        residuals -= weights * (basis @ (basis.T @ residuals))  # what convergence left over
        return cls(basis, residuals[:, None], groups, 1.0, weights=weights)

    def scores(self, statistic: NDArray, unexplained: NDArray) -> NDArray:
        return statistic

    def tail(self, scores: NDArray) -> tuple[NDArray, NDArray]:
        return normal_tail(np.sqrt(scores))

    def largest_statistic(self) -> float:
        # Cauchy-Schwarz, with Pearson residuals.
        pearson = np.sqrt(np.sum(self.targets[:, 0] ** 2 / self.weights))
        return max(super().largest_statistic(), float(pearson))

    def shuffled(self, orders: NDArray) -> NDArray:
        # Pearson residuals share one variance, so they are the ones to exchange.
        root = np.sqrt(self.weights)
        draws = permuted_residuals(self.targets.T / root, self.basis * root[:, None], orders)
        return self._rescaled(draws * root)


def _log_odds(y: NDArray, basis: NDArray) -> NDArray:
    if basis.shape[1] == 1:
        return np.full(len(y), special.logit(y.mean()))
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    # statsmodels warns of separation, which the caller judges from the fit itself.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = GLM(y, basis, family=families.Binomial())
        return basis @ model.fit(tol=1e-11, maxiter=60).params


def _separates(y: NDArray, log_odds: NDArray) -> bool:
    return bool(np.all((2 * y - 1) * log_odds > 0))
