"""From ranked evidence to an estimate, and on to a `ScreeningResult`."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._utils.flag_names import setting
from .._utils.warnings import InflationWarning, warn
from .evidence import Evidence
from .null import Null, median_rank
from .paper import (
    T_MAX,
    bounding_value,
    count_significant,
    default_alpha_m,
    ecdf,
    largest_excess,
    signal_proportion,
)
from .policy import Policy
from .result import ScreeningResult
from .rules import Ranking

STEADY = 0.2  # the min_precision of a conditional or nonlinear screen
SMALL = 0.01  # the p-values up to this are the tail, and the others the bulk
NARROW = 100  # features, below which it is no surprise if most matter, and they tell no ancestry
_INFLATED = 1.2
_FEW = 10  # estimated signals, below which it matters little what they rest on


def genomic_inflation(pvalues: NDArray) -> float:
    middle = (np.quantile(pvalues, 0.5, method="lower"), np.quantile(pvalues, 0.5, method="higher"))
    chi2 = special.chdtri(1, np.maximum(middle, np.finfo(float).tiny))
    return float(chi2.mean() / special.chdtri(1, 0.5))


class Estimate(NamedTuple):
    alpha_m: float
    n_signals: int
    pi: float
    c_m: float  # NaN if the number of signals was given
    null: Null | None


def estimate_signals(
    evidence: Evidence, null: Null | None, policy: Policy, c_m: float = np.nan
) -> Estimate:
    """Bound the number of signals from below. A known `c_m` replaces `null`."""
    m = len(evidence.pvalues)
    alpha_m = policy.alpha_m or default_alpha_m(m)
    if null is not None:
        c_m = bounding_value(null.v, alpha_m)
        if alpha_m * (len(null.v) + 1) < 5:
            warn(
                f"{setting('n_permutations', len(null.v))} is too small to resolve alpha_m="
                f"{alpha_m:.3g}: fewer than 5 permutations set the allowance for chance, so the "
                f"list can change much with the seed. Use at least {math.ceil(5 / alpha_m)}."
            )
    pi = signal_proportion(evidence.comparable, c_m, T_MAX, policy.min_precision or 0)
    # Strong signals put pi just under s / m, where truncation would lose one.
    return Estimate(alpha_m, round(m * pi), pi, float(c_m), null)


def global_test(evidence: Evidence, null: Null | None) -> tuple[float, float]:
    """Return V, and the p-value of "no signal at all"."""
    v = float(largest_excess(ecdf(len(evidence.pvalues)), evidence.comparable))
    return v, np.nan if null is None else (1 + int(np.sum(null.v >= v))) / (len(null.v) + 1)


def envelope_of(null: Null) -> NDArray:
    ordered = np.sort(null.pvalues.T.copy())  # which the quantiles then need not search
    quantiles = np.quantile(ordered, [0.025, 0.5, 0.975], axis=1, overwrite_input=True)
    return np.column_stack([null.ranks, *quantiles])


def cut(
    evidence: Evidence, estimate: Estimate, policy: Policy, leads: NDArray | None = None
) -> ScreeningResult:
    """Apply the rule with its floors and limits, and describe the outcome. Keep any `leads`."""
    ranked, order, null = evidence.pvalues, evidence.order, estimate.null
    m, n_signals, alpha_m = len(ranked), estimate.n_signals, estimate.alpha_m
    rule, t1 = policy.rule, count_significant(ranked, alpha_m)

    level = rule.level(policy.level, m)
    tally = null.tally(evidence.comparable, evidence.printed is not None) if null else None
    ranking = Ranking(ranked, n_signals, t1, tally)
    cutoff, own_order, strength = rule.cut(ranking, level, **policy.options())
    order = order[own_order]
    floor, printed = t1, evidence.printed
    if printed is not None:
        floor = _possibly_significant(printed, t1, alpha_m, policy)
        cutoff = _end_of_tie(evidence.neg_log10_pvalues[order], cutoff)
    is_lead = np.isin(order, () if leads is None else leads)
    by_rule, floor = (n + int(is_lead[n:].sum()) for n in (cutoff, floor))
    count = policy.count(by_rule, floor, m)
    if rule.uses_estimate and m >= NARROW and n_signals >= _FEW and np.isfinite(estimate.c_m):
        _warn_of_a_long_list(evidence.comparable, estimate, count, policy.min_precision or 0)

    n_features = len(evidence.neg_log10_pvalues)
    pvalues, rank = np.ones(n_features), np.zeros(n_features, dtype=np.intp)
    pvalues[evidence.order] = ranked if printed is None else printed
    rank[order] = np.arange(1, m + 1)
    support = np.zeros(n_features, bool)
    support[np.append(order[is_lead], order[~is_lead])[:count]] = True
    observed_v, global_pvalue = global_test(evidence, null)
    return ScreeningResult(
        method=policy.method,
        support=support,
        cutoff=cutoff,
        n_signals=n_signals,
        pi=estimate.pi,
        c_m=estimate.c_m,
        n_significant=t1,
        n_tests=m,
        alpha_m=float(alpha_m),
        level=level and float(level),
        critical_values=policy.critical_values,
        inflation=genomic_inflation(10.0 ** -evidence.neg_log10_pvalues[order]),
        observed_v=observed_v,
        global_pvalue=global_pvalue,
        pvalues=pvalues,
        neg_log10_pvalues=evidence.neg_log10_pvalues,
        rank=rank,
        null_v=None if null is None else null.v,
        null_envelope=None if null is None else envelope_of(null),
        rounded=printed is not None,
        confidence=strength and float(policy.confidence),
        min_strength=strength,
        min_precision=policy.min_precision or None,
        leads=leads,
        _tally=tally,
    )


def _warn_of_a_long_list(ranked: NDArray, estimate: Estimate, count: int, precision: float) -> None:
    n_in_tail = round(len(ranked) * signal_proportion(ranked, estimate.c_m, SMALL, precision))
    if estimate.n_signals >= 2 * n_in_tail and precision < STEADY:
        warn(
            f"The list of {count:,} features may be far too long. Of the {estimate.n_signals:,} "
            f"estimated signals, only {n_in_tail:,} show in p-values under {SMALL:g}; the "
            "rest come from a slight excess of larger ones. That can be many weak signals, but "
            f"also chance or mild confounding. {setting('min_precision', STEADY)} leaves "
            "such an excess out."
        )


def _possibly_significant(printed: NDArray, t1: int, alpha_m: float, policy: Policy) -> int:
    count = count_significant(printed, alpha_m)
    if count > t1 and printed[t1] == 0 and policy.rule.keeps_significant:
        warn(
            f"{np.count_nonzero(printed == 0):,} p-value(s) are rounded to 0, which does not "
            "tell a strong signal from chance, so all of them are kept. Print more digits."
        )
    return count


def _end_of_tie(neg_log10: NDArray, cutoff: int) -> int:
    """Move a cut past all that were printed alike: their order means nothing."""
    others = np.flatnonzero(neg_log10[cutoff:] != neg_log10[cutoff - 1])
    return cutoff and cutoff + int(others[0] if others.size else len(neg_log10) - cutoff)


def is_inflated(inflation: float, pvalues: NDArray, envelope: NDArray | None) -> bool:
    """Tell whether λ is high, and higher than chance under this data's own null."""
    if envelope is None or len(pvalues) < NARROW:
        return False
    middle = median_rank(len(pvalues))
    _, low, centre, _ = envelope[envelope[:, 0] == middle][0]
    observed = np.partition(pvalues, middle - 1)[middle - 1]
    # Correlated features make λ noisy, so ask for about three standard errors.
    return bool(inflation > _INFLATED and observed < centre - 1.5 * (centre - low))


def inflation_of(result: ScreeningResult) -> tuple[str, str] | None:
    """Return λ and its harm, if it is too high. Leads that mark a confounder would hide it."""
    if result._n_leads and (first := result._marginal) and first.is_inflated:
        return f"{first.inflation:.2f} without the leads", "the leads may only mark those"
    if is_inflated(result.inflation, result.pvalues[result.rank > 0], result.null_envelope):
        return f"{result.inflation:.2f}", "the list is too long"
    return None


def warn_of_inflation(found: tuple[str, str], advice: str, genotypes: bool = True) -> None:
    size, harm = found
    causes = "ancestry, relatedness, batch" if genotypes else "batch"
    warn(
        f"The inflation factor is {size}, where 1 is expected: even the median p-value is too "
        f"small. If very many features truly matter, nothing is wrong. Otherwise {causes} or "
        f"repeated measures confound the tests, and {harm}. {advice}",
        InflationWarning,
    )
