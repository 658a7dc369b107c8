"""How well a score predicts a trait, with 95% intervals."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from ..._data.standardise import project_out
from ..._utils.newton import fit_logistic, log_losses

_Z = 1.959964


class Accuracy(NamedTuple):
    metric: str
    value: float
    low: float
    high: float
    reversed: bool  # a higher score goes with a lower trait


def r_squared(score: NDArray, y: NDArray, n_covariates: int = 0) -> Accuracy:
    """Square the correlation, since a score has no intercept. The interval is Fisher's."""
    r = np.corrcoef(score, y)[0, 1].clip(-1 + 1e-15, 1 - 1e-15)
    error = 1 / np.sqrt(len(y) - 3 - n_covariates)
    ends = np.tanh(np.arctanh(abs(r)) + np.array([-_Z, _Z]) * error).clip(0) ** 2
    return Accuracy("R2", float(r**2), float(ends[0]), float(ends[1]), bool(r < 0))


def auc(score: NDArray, y: NDArray) -> Accuracy:
    """The interval is DeLong's, on the scale of log odds."""
    parts = _placements(score, y)
    value, error = parts[0].mean(), _error(parts)
    if 0 < value < 1:
        shifts = np.array([-_Z, _Z]) * error / (value * (1 - value))
        low, high = special.expit(special.logit(value) + shifts)
    else:  # no pair is out of order, among as many independent ones as the smaller class has
        bound = 0.025 ** (1 / min(map(len, parts)))
        low, high = (bound, 1) if value else (0, 1 - bound)
    return Accuracy("AUC", float(value), float(low), float(high), bool(value < 0.5))


def _placements(score: NDArray, y: NDArray) -> list[NDArray]:
    """Return the share of the other class that each case beats, and each control."""
    cases, scores = y == 1, pd.Series(score)
    beaten = (scores.rank() - scores.groupby(cases).rank()).to_numpy()
    return [beaten[cases] / np.sum(~cases), beaten[~cases] / np.sum(cases)]


def _error(parts: list[NDArray]) -> float:
    return float(np.sqrt(sum(part.var(ddof=1) / len(part) for part in parts)))


class Gain(NamedTuple):
    metric: str
    covariates: float  # of those alone
    together: float  # with the score
    gain: float
    low: float
    high: float
    pvalue: float  # of the score, given the covariates


def gain_over(basis: NDArray, score: NDArray, y: NDArray, is_binary: bool) -> Gain:
    """Fit y on the covariates' orthonormal `basis`, with and without the score."""
    rest = project_out(score, basis)
    if np.linalg.norm(rest) < 1e-6 * np.linalg.norm(score - score.mean()):
        raise ValueError("The covariates explain the score fully. Leave the score out of them.")
    if not is_binary:
        residuals, df = project_out(y, basis), len(y) - basis.shape[1] - 1
        left, partial = residuals.var() / y.var(), r_squared(rest, residuals, basis.shape[1] - 1)
        gains = left * np.array([partial.value, partial.low, partial.high])
        pvalue = special.betainc(df / 2, 0.5, 1 - partial.value)
        return Gain("R2", *map(float, (1 - left, 1 - left + gains[0], *gains, pvalue)))
    designs = basis, np.column_stack([basis, rest / np.linalg.norm(rest)])
    fits = [x @ fit_logistic(x, y, np.zeros(x.shape[1]), np.ones(len(y))) for x in designs]
    alone, both = (_placements(each.round(9), y) for each in fits)
    gain = both[0].mean() - alone[0].mean()
    error = _error([b - a for a, b in zip(alone, both, strict=True)])
    deviance = 2 * max(np.sum(log_losses(y, fits[0]) - log_losses(y, fits[1])), 0)
    figures = alone[0].mean(), both[0].mean(), gain, gain - _Z * error, gain + _Z * error
    return Gain("AUC", *map(float, (*figures, special.chdtrc(1, deviance))))


def by_decile(score: NDArray, y: NDArray) -> pd.DataFrame:
    """Return each decile's `size`, and its `mean` with its `sem`. Equal scores stay together."""
    deciles = np.ceil(10 * pd.Series(score).rank() / len(score)).astype(int).rename("decile")
    return pd.Series(y).groupby(deciles).agg(["size", "mean", "sem"]).fillna(0)
