"""The Cox test: a feature's product with the martingale residuals of the covariates' model.

That product is the partial likelihood's score, with Breslow's rule for tied times. A residual's
variance is its sample's chance of an event, given the covariates.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from .._data.standardise import orthonormal
from .._data.variables import SURVIVAL, as_variables, check_complete, is_numeric
from .._utils.newton import Evaluated, minimise
from .basis import SparseBasis
from .design import Design
from .noise import EmpiricalNoise
from .weighted import WeightedModel, log_odds

HOW_TO = "Make one with numpy.rec.fromarrays([event.astype(bool), time])."
_NAMES = re.compile("time|surv|duration|follow|days|months|event|cens", re.IGNORECASE)
_EXPLAINED = 0.15  # of the residuals' squares; even a very strong risk factor leaves most
_SHRINK = 0.02  # of each event toward its stratum's rate, so that no covariate separates them


def read_survival(y: NDArray, n_samples: int) -> NDArray:
    """Check a structured array, and return its events and times as floats (n, 2)."""
    names = y.dtype.names or ()
    if len(names) != 2 or y.ndim != 1:
        raise ValueError(
            f"A structured y must be 1-D, with a boolean event and a time; got the fields {names} "
            f"and shape {y.shape}. For several traits, give a plain 2-D array."
        )
    fields = dict(as_variables({name: y[name] for name in names}, "y", n_samples))
    for name, values in fields.items():
        check_complete(values, f"The field {name!r} of y", "Drop those samples from X and y.")
        if not is_numeric(values):
            raise ValueError(f"The field {name!r} of y holds text or objects. {HOW_TO}")
    flags = [name for name in names if fields[name].dtype.kind == "b"]
    flags = flags or [name for name in names if fields[name].isin([0, 1]).all()]
    if len(flags) != 1:
        found = "; ".join(f"{name!r} has {x.nunique()} value(s)" for name, x in fields.items())
        raise ValueError(
            "One field of y must be the event, with the two codes True and False, or 1 and 0, and "
            f"the other the time. Here {found}. {HOW_TO}"
        )
    event = fields.pop(flags[0]).to_numpy(float)
    ((name, time),) = fields.items()
    if (time < 0).any():
        raise ValueError(
            f"The time {name!r} is negative in {(time < 0).sum()} row(s), first at position "
            f"{(time < 0).argmax()}. Count from the start of follow-up, or drop those samples."
        )
    if not event.any():
        raise ValueError(f"y has no events: {flags[0]!r} is false throughout. Check its coding.")
    return np.column_stack([event, time.to_numpy(float)])


def looks_like_survival(values: NDArray, names: object) -> bool:
    """Tell whether two columns are a flag, and a time that starts near 0 or is named as one."""
    if values.shape[1] != 2:
        return False
    flag, time = sorted((np.unique(column) for column in values.T), key=len)
    is_time = 0 <= time[0] < np.median(time) / 5 or (time[0] >= 0 and _NAMES.search(str(names)))
    return flag.tolist() in ([0, 1], [1, 2]) and len(time) > 2 and bool(is_time)


class CoxModel(WeightedModel):
    name, outcomes = "cox", (SURVIVAL,)

    @staticmethod
    def encode(y: pd.Series) -> NDArray:
        raise ValueError(f"score_func='cox' needs a structured y of events and times. {HOW_TO}")

    @classmethod
    def fit(cls, y: NDArray, design: Design) -> "CoxModel":
        event, basis, strata = y[:, 0], design.basis, design.strata
        design.check_degrees_of_freedom(basis.shape[1] + 1)

        def left_by(basis: NDArray) -> NDArray:
            return PartialLikelihood(y, basis, strata).residuals()

        residuals, plain = left_by(basis), left_by(basis[:, :1])
        if plain @ plain < 1e-9:
            raise ValueError(
                "No event in y has anyone at risk beside it who outlasts it, so nothing can be "
                "tested. Check the times, and the strata."
            )
        least = _EXPLAINED * (plain @ plain)
        if not residuals @ residuals > least:
            what = "The order of the events is fully explained"
            design.blame(lambda alone: not np.sum(left_by(alone) ** 2) > least, what)
        rates = pd.Series(event).groupby(strata).transform("mean").to_numpy()
        # With under ten events for each covariate, their own chances would be overfitted.
        n_covariates = max(basis.shape[1] - 1 - strata.max(), 1e-9)
        shrink = max(_SHRINK, 1 - event.sum() / (10 * n_covariates))
        smooth = (event + shrink * (rates - event)).clip(max=1 - 1e-6)
        chances = special.expit(log_odds(smooth, basis))
        # Ties shrink the residuals, so their own size sets the scale.
        scale = residuals @ residuals / chances.sum() * len(y) / (len(y) - 1)
        model = cls.of(residuals, chances * scale, design)
        noise = EmpiricalNoise(model.targets[:, 0], model.weights)
        return replace(model, noise=noise, groups=noise.within(model.groups))


class PartialLikelihood:
    """Of the covariates' `basis`, with a baseline hazard for each of the `strata`.

    statsmodels' Newton steps are not damped, fail where a category has no event, and loop over
    the times in Python, which is too slow for the many fits of a conditional screen.
    """

    def __init__(self, y: NDArray, basis: NDArray, strata: NDArray) -> None:
        basis = basis.dense if isinstance(basis, SparseBasis) else basis  # the strata drop out
        within = basis - pd.DataFrame(basis).groupby(strata).transform("mean").to_numpy()
        groups = pd.Series(strata).groupby(strata).indices.values()
        self.y, self.orders = y, [rows[np.argsort(-y[rows, 1], kind="stable")] for rows in groups]
        self.z = orthonormal(within) * np.sqrt(len(y))
        self.slopes = self._fit(self.z, np.zeros(self.z.shape[1])) if self.z.size else self.z[0]

    def _fit(self, z: NDArray, start: NDArray) -> NDArray:
        def evaluate(slopes: NDArray) -> Evaluated:
            likelihood, residuals, information = _breslow(self.y, z, slopes, self.orders)
            step = np.linalg.lstsq(information, score := residuals @ z, rcond=1e-12)[0]
            return -likelihood, lambda: (step, step @ score)

        return minimise(evaluate, start, 1e-8, 40)[0]

    def residuals(self) -> NDArray:
        """Return each event less its expectation."""
        return _breslow(self.y, self.z, self.slopes, self.orders)[1]

    def log_hazard_ratio(self, x: NDArray) -> float:
        """Return that of a further column, in a joint fit with the covariates."""
        return self._fit(np.column_stack([self.z, x]), np.append(self.slopes, 0))[-1]


def _breslow(
    y: NDArray, z: NDArray, slopes: NDArray, orders: list[NDArray]
) -> tuple[float, NDArray, NDArray]:
    """Return the log partial likelihood, the residuals (n,) and the information (q, q).

    `orders` hold each stratum's rows, latest first. With the risks r = exp(z slopes), let S be the
    sum of r over those at risk at an event, and M their mean of z, weighted by r. A sample expects
    r sum(1 / S) events, over the events up to its time. The information is Z' E Z - sum(M M'),
    where E is diagonal and holds those expectations.
    """
    predictor = z @ slopes
    likelihood, expected, information = 0.0, np.zeros(len(y)), np.zeros((z.shape[1],) * 2)
    for rows in orders:
        event, ascending = y[rows, 0], -y[rows, 1]
        first, after = ascending.searchsorted(ascending), ascending.searchsorted(ascending, "right")
        logs = (predictor[rows] - predictor[rows].max()).clip(-600)
        risks = np.exp(logs)
        at_risk = risks.cumsum()[after - 1]
        means = ((risks[:, None] * z[rows]).cumsum(axis=0)[after - 1] / at_risk[:, None])[event > 0]
        expected[rows] = risks * (event / at_risk)[::-1].cumsum()[::-1][first]
        likelihood += event @ (logs - np.log(at_risk))
        information -= means.T @ means
    return likelihood, y[:, 0] - expected, information + z.T * expected @ z
