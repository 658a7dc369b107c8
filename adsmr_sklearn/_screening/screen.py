"""`screen`: the rules on bare p-values."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._utils.flag_names import setting
from .._utils.parameters import check, check_parameters, draw_seed, integer, one_of
from .._utils.rounding import half_steps
from .decide import Estimate, cut, estimate_signals
from .evidence import given_evidence, upper_edges
from .null import Null, independent_null, null_from_pvalues
from .paper import default_alpha_m
from .policy import Policy
from .result import ScreeningResult
from .rules import RULES
from .tally import MAX_DRAWS, MAX_TOP, sharing_of_draws


def screen(
    pvalues: ArrayLike,
    method: str = "adsmr",
    *,
    null_pvalues: ArrayLike | None = None,
    c_m: float | None = None,
    n_signals: int | None = None,
    alpha_m: float | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    recall: float | None = None,
    confidence: float | None = None,
    min_strength: float | str = "auto",
    critical_values: str = "linear",
    min_features: int = 0,
    max_features: int | float | str | None = "auto",
    n_permutations: int = 1000,
    random_state: Any = None,
    exact: bool = False,
    min_precision: float | None = None,
) -> ScreeningResult:
    """Choose how many of the smallest p-values to keep.

    Give at most one of `null_pvalues`, `c_m` and `n_signals`. With none, the null is
    simulated from independent uniforms, which selects more when tests are correlated.

    Parameters
    ----------
    pvalues : array-like of shape (m,)
        Two-sided p-values. Ties are ranked in input order.
    method : {"adsmr", "cvsmr", "fnc", "mdr", "bh", "recall"}, default="adsmr"
        The cut-off rule. "bh" keeps exactly the Benjamini-Hochberg rejections.
    null_pvalues : array-like of shape (B, m), optional
        Draws of all m p-values under the global null, with their dependence.
    c_m : float, optional
        A known bounding value.
    n_signals : int, optional
        A known number of signals.
    alpha_m : float, optional
        The chance of estimating some signal in pure noise. Default: 1 / sqrt(log m).
    alpha : float, optional
        The level of "cvsmr" (default 0.1), "mdr" (1 / log m) or "bh" (0.05).
    beta : float, optional
        The share of signals that "fnc" may miss (default 0.1).
    recall, confidence : float, optional
        With probability `confidence`, "recall" keeps this share of the signals. Both are 0.9
        by default. The rule needs null draws, so it takes neither `c_m` nor `n_signals`.
    min_strength : "auto" or float, default="auto"
        The mean ``|z|`` from which a feature counts as a signal, as in `RecallSelector`.
    critical_values : {"linear", "beta_median"}, default="linear"
        AdSMR's critical sequence.
    min_features : int, default=0
        Keep at least this many.
    max_features : "auto", int, float or None, default="auto"
        A hard limit, as a count or a fraction of m. "auto" is m / 2 for AdSMR, if m >= 1,000.
    n_permutations : int, default=1000
        The number of null draws, when they are simulated.
    random_state : int, RandomState or Generator, optional
        Seeds the simulated null.
    exact : bool, default=False
        Take the p-values at face value. By default, rounding is detected, because it
        would pass for signal; see `ScreeningResult.rounded`.
    min_precision : float, optional
        Estimate the signals only from thresholds under which at least this share of the p-values
        are signals. At 0.2, a slight excess of large p-values no longer multiplies the list.

    Returns
    -------
    ScreeningResult

    Examples
    --------
    >>> from adsmr_sklearn import screen
    >>> p = [0.02, 0.11, 0.12, 0.21, 0.36, 0.49, 0.69, 0.77, 0.87, 0.99]
    >>> screen(p, n_signals=2).cutoff
    3
    """
    levels = {"alpha": alpha, "beta": beta, "recall": recall}
    limits = {"min_features": min_features, "max_features": max_features}
    options = {"min_strength": min_strength, "critical_values": critical_values}
    estimate = {"alpha_m": alpha_m, "min_precision": min_precision}
    policy = make_policy(method, levels, confidence, **limits, **options, **estimate)
    check_parameters(n_permutations=n_permutations)
    p = _probabilities("pvalues", pvalues).astype(float)
    if p.ndim != 1 or p.size == 0:
        raise ValueError(f"pvalues must be a non-empty 1-D array; got shape {p.shape}.")
    if sum(given is not None for given in (null_pvalues, c_m, n_signals)) > 1:
        raise ValueError("Give at most one of null_pvalues, c_m and n_signals.")
    if n_signals is not None and min_precision:
        raise ValueError("min_precision shapes the estimate, which n_signals replaces. Give one.")

    null, order = None, np.argsort(p, kind="stable")
    if n_signals is not None:
        check("n_signals", n_signals, integer(0, len(p)))
        n_signals = int(n_signals)
    elif c_m is not None:
        check_parameters(c_m=c_m)
    elif null_pvalues is not None:
        draws = _probabilities("null_pvalues", null_pvalues)
        if draws.ndim != 2 or draws.shape[1] != len(p) or len(draws) == 0:
            raise ValueError(
                f"null_pvalues must have shape (B, {len(p)}), one row for each null draw; "
                f"got shape {draws.shape}."
            )
        null = null_from_pvalues(draws if exact else _unrounded(draws))
        null = replace(null, sharing=sharing_of_draws(draws[:MAX_DRAWS, order[:MAX_TOP]]))
    else:
        null = independent_null(len(p), n_permutations, draw_seed(random_state))

    ranked = p[order]
    neg_log10 = np.abs(np.log10(np.maximum(p, np.finfo(float).smallest_subnormal)))
    upper = ranked if exact else ranked + half_steps(ranked)
    evidence = given_evidence(order, ranked, upper, neg_log10, null)
    if n_signals is None:
        return cut(evidence, estimate_signals(evidence, null, policy, c_m or 0.0), policy)
    alpha_m = alpha_m or default_alpha_m(len(p))
    return cut(evidence, Estimate(alpha_m, n_signals, n_signals / len(p), np.nan, None), policy)


def _unrounded(draws: NDArray) -> NDArray:
    sample = draws[: 1 + 10**5 // draws.shape[1]].astype(float)
    if not half_steps(sample).any():
        return draws
    return upper_edges(draws, draws + half_steps(draws.astype(float)))


def screen_logarithms(
    neg_log10: NDArray, upper: NDArray | None, policy: Policy, null: Null
) -> ScreeningResult:
    """Screen the values of -log10 p that are not NaN. `null` is that of as many tests.

    `upper` holds the largest p-value that each can stand for, unless they are exact.
    """
    tested = np.flatnonzero(~np.isnan(neg_log10))
    order = tested[np.argsort(-neg_log10[tested], kind="stable")]
    ranked = 10.0 ** -neg_log10[order]
    bounds = ranked if upper is None else upper[order]
    evidence = given_evidence(order, ranked, bounds, np.nan_to_num(neg_log10), null)
    return cut(evidence, estimate_signals(evidence, null, policy), policy)


def make_policy(
    method: str, levels: dict[str, float | None], confidence: float | None, **settings: Any
) -> Policy:
    """Build a `Policy`, refusing settings that `method` would silently ignore."""
    check("method", method, one_of(RULES))
    name, level = RULES[method].level_name, RULES[method].default_level
    for given, value in levels.items():
        if value is None:
            continue
        if given != name:
            raise ValueError(
                f"The method {method!r} takes no {given}; its level is {name or 'alpha_m'}."
            )
        level = value
    if confidence is not None:
        settings["confidence"] = confidence
    policy = Policy(method, level, **settings)
    unset = {"confidence": None, "min_strength": "auto", "critical_values": "linear"}
    for option, default in unset.items():
        if settings.get(option, default) != default and option not in policy.rule.options:
            owners = " and ".join(repr(x) for x, rule in RULES.items() if option in rule.options)
            raise ValueError(f"{setting(option)} applies to {owners} only, not to {method!r}.")
    return policy


def _probabilities(name: str, values: ArrayLike) -> NDArray:
    try:
        array = np.asarray(values)
        if array.dtype.kind != "f":
            array = array.astype(float, casting="safe" if array.dtype.kind == "c" else "unsafe")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.size and not (array.min() >= 0 and array.max() <= 1):
        where = np.argwhere(~((array >= 0) & (array <= 1)))[0]
        value = array[tuple(where)]
        raise ValueError(
            f"{name}{where.tolist()} is {'NaN' if np.isnan(value) else value}, but p-values "
            "must lie in [0, 1]. Drop failed tests, and convert logarithms to p-values."
        )
    return array
