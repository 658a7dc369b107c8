"""A `ScreeningResult` in words."""

import math
from typing import Any

import numpy as np
import pandas as pd

from .recall import shortest

EVIDENT = 0.05  # the global p-value up to which there is some signal


def count_kept(result: Any) -> int:
    """Leave out the covariates among the columns of X."""
    return int(np.count_nonzero(result.support & (result.rank > 0)))


def describe_global_pvalue(result: Any) -> str:
    """Write it as a bound if no null draw was as extreme."""
    n_draws = np.inf if result.null_v is None else len(result.null_v)
    n_draws = result._marginal.n_permutations if result._n_leads else n_draws
    at_floor = result.global_pvalue * (n_draws + 1) < 1.5
    return f"p {'≤' if at_floor else '='} {result.global_pvalue:.3g}"


def describe_inflation(result: Any) -> str:
    marginal = result._marginal.inflation if result._n_leads else np.nan
    return f"{result.inflation:.3f}" + f"; {marginal:.3f} without the leads" * (marginal > 0)


def describe_leads(result: Any) -> str:
    if not result._n_leads:
        return "none, so the p-values are marginal"
    return f"{result._n_leads:,}; the p-values are conditional on them"


def _signals(strength: float, n_samples: int | None) -> str:
    text = f"the signals whose mean |z| is {strength:.3g} or more"
    if n_samples is None:
        return text
    r2 = -math.expm1(-(strength**2) / n_samples)
    return f"{text} (about {100 * r2:.2g}% of the variance each)"


def _caveat(result: Any) -> str:
    if result.global_pvalue <= EVIDENT:
        return ""
    return " No signal is evident, so the list only covers signals that cannot be ruled out."


def describe_promise(result: Any) -> str:
    if not result._rule.promises_recall:
        return ""
    promise = (
        f"{100 * result.confidence:g}% confidence, at least {100 * result.level:g}% of "
        + _signals(result.min_strength, result.n_samples)
    )
    if count_kept(result) < result.cutoff:
        return (
            f"The limit on the number kept voids the promise. It takes {result.cutoff:,} features "
            f"to hold, with {promise}.{_caveat(result)}"
        )
    return f"This list holds, with {promise}.{_caveat(result)}"


def describe_recall(result: Any, curve: pd.DataFrame, confidence: float) -> str:
    """Say what this cut probably holds, and how many features 90% would take."""
    estimate, bound = curve.iloc[count_kept(result)]
    return (
        f"Of {_signals(curve.attrs['min_strength'], result.n_samples)}, this list probably holds "
        f"{estimate:.0%}, and with {100 * confidence:g}% confidence at least "
        f"{math.floor(100 * bound + 1e-9)}%. To be that sure of 90% takes the top "
        f"{shortest(curve['lower_bound'].to_numpy(), 0.9):,}.{_caveat(result)}"
    )
