"""How well a score predicts a trait, with 95% intervals."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

_Z = 1.959964


class Accuracy(NamedTuple):
    metric: str
    value: float
    low: float
    high: float
    reversed: bool  # a higher score goes with a lower trait


def r_squared(score: NDArray, y: NDArray) -> Accuracy:
    """Square the correlation, since a score has no intercept. The interval is Fisher's."""
    r = np.corrcoef(score, y)[0, 1].clip(-1 + 1e-15, 1 - 1e-15)
    ends = np.tanh(np.arctanh(abs(r)) + np.array([-_Z, _Z]) / np.sqrt(len(y) - 3)).clip(0) ** 2
    return Accuracy("R2", float(r**2), float(ends[0]), float(ends[1]), bool(r < 0))


def auc(score: NDArray, y: NDArray) -> Accuracy:
    """The interval is DeLong's, on the scale of log odds."""
    cases, scores = y == 1, pd.Series(score)
    beaten = (scores.rank() - scores.groupby(cases).rank()).to_numpy()  # of the other class
    parts = beaten[cases] / np.sum(~cases), beaten[~cases] / np.sum(cases)
    value, error = parts[0].mean(), np.sqrt(sum(part.var(ddof=1) / len(part) for part in parts))
    if 0 < value < 1:
        shifts = np.array([-_Z, _Z]) * error / (value * (1 - value))
        low, high = special.expit(special.logit(value) + shifts)
    else:  # no pair is out of order, among as many independent ones as the smaller class has
        bound = 0.025 ** (1 / min(map(len, parts)))
        low, high = (bound, 1) if value else (0, 1 - bound)
    return Accuracy("AUC", float(value), float(low), float(high), bool(value < 0.5))


def by_decile(score: NDArray, y: NDArray) -> pd.DataFrame:
    """Return each decile's `size`, and its `mean` with its `sem`. Equal scores stay together."""
    deciles = np.ceil(10 * pd.Series(score).rank() / len(score)).astype(int).rename("decile")
    return pd.Series(y).groupby(deciles).agg(["size", "mean", "sem"]).fillna(0)
