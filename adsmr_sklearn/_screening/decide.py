"""From ranked evidence and an estimate to a `ScreeningResult`."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._utils.flag_names import setting
from .._utils.warnings import InflationWarning, warn
from .estimate import SMALL, STEADY, Estimate
from .evidence import Evidence
from .excess import ecdf, largest_excess
from .null import Null, median_rank
from .policy import Policy
from .result import ScreeningResult
from .rules import Ranking

NARROW = 100  # features, below which they cannot tell of ancestry
_INFLATED = 1.2
_FEW = 10  # estimated signals, below which it matters little what they rest on


def genomic_inflation(pvalues: NDArray) -> float:
    middle = (np.quantile(pvalues, 0.5, method="lower"), np.quantile(pvalues, 0.5, method="higher"))
    chi2 = special.chdtri(1, np.maximum(middle, np.finfo(float).tiny))
    return float(chi2.mean() / special.chdtri(1, 0.5))


def count_significant(ranked: NDArray, alpha_m: float) -> int:
    """Return t1, the number of p-values below the Bonferroni threshold."""
    return int(np.searchsorted(ranked, alpha_m / len(ranked), side="left"))


def global_test(evidence: Evidence, null: Null | None) -> tuple[float, float]:
    """Return V, and the p-value of "no signal at all"."""
    v = float(largest_excess(ecdf(len(evidence.pvalues)), evidence.comparable))
    return v, np.nan if null is None else (1 + int(np.sum(null.v >= v))) / (len(null.v) + 1)


def envelope_of(null: Null) -> NDArray:
    return np.column_stack([null.ranks, *np.quantile(null.pvalues, [0.025, 0.5, 0.975], axis=0)])


def cut(
    evidence: Evidence,
    estimate: Estimate,
    policy: Policy,
    leads: NDArray | None = None,
    advice: str = "",
) -> ScreeningResult:
    """Apply the rule with its floors and limits, and describe the outcome. Keep any `leads`.

    `advice` ends the warning of a list that hits its limit.
    """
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
    count = policy.count(
        cutoff + int(is_lead[cutoff:].sum()), floor + int(is_lead[floor:].sum()), m, advice
    )
    if rule.uses_estimate:
        _warn_of_a_long_list(estimate, cutoff, policy.min_precision)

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


def _warn_of_a_long_list(estimate: Estimate, cutoff: int, min_precision: float | None) -> None:
    if estimate.n_signals >= max(_FEW, 2 * estimate.n_in_tail) and (min_precision or 0) < STEADY:
        warn(
            f"The list of {cutoff:,} features may be far too long. Of the {estimate.n_signals:,} "
            f"estimated signals, only {estimate.n_in_tail:,} show in p-values under {SMALL:g}; the "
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
    narrow, middle = len(pvalues) < NARROW, median_rank(len(pvalues))
    # In a narrow table most features often do matter. That gives a larger λ than repeats would.
    if envelope is None or len(pvalues) < 20 or (narrow and inflation > 25):
        return False
    _, low, centre, _ = envelope[envelope[:, 0] == middle][0]
    observed = np.partition(pvalues, middle - 1)[middle - 1]
    # Correlated features make λ noisy: ask for about three standard errors. With few features
    # that is out of reach, so ask for two, and a λ that is plainly high.
    limit, reach = (2, 1) if narrow else (_INFLATED, 1.5)
    return bool(inflation > limit and observed < centre - reach * (centre - low))


def warn_of_inflation(result: ScreeningResult, advice: str, genotypes: bool = True) -> None:
    """Judge the marginal tests too: leads that mark a confounder would hide it."""
    first, harm = result._marginal, "the list is too long"
    if result._n_leads and first and first.is_inflated:
        size, harm = f"{first.inflation:.2f} without the leads", "the leads may only mark those"
    elif is_inflated(result.inflation, result.pvalues[result.rank > 0], result.null_envelope):
        size = f"{result.inflation:.2f}"
    else:
        return
    causes = "ancestry, relatedness, batch" if genotypes and result.n_tests >= NARROW else "batch"
    warn(
        f"The inflation factor is {size}, where 1 is expected: even the median p-value is too "
        f"small. If very many features truly matter, nothing is wrong. Otherwise {causes} or "
        f"repeated measures confound the tests, and {harm}. {advice}",
        InflationWarning,
    )
