"""The selectors. Each adds its rule to `BaseScreener`."""

from dataclasses import dataclass

from .._screening.rules import RULES
from .base import BaseScreener
from .docstrings import with_shared_docs


@with_shared_docs
@dataclass(repr=False, eq=False, kw_only=True)
class AdSMRSelector(BaseScreener):
    """Keep the top features, up to where few signals are left.

    AdSMR is the adaptive rule for the signal missing rate (SMR): the chance of losing more than
    a small share of the true signals. It has nothing to do with Mendelian randomisation.

    It estimates the number of signals from a permutation null, then walks down the ranked
    p-values from there until they look like noise. The estimate is a lower bound, so
    weak signals can still be missed.

    {score_func}
    critical_values : {"linear", "beta_median"}, default="linear"
        The critical value of step j: j / (m - ŝ), or the beta median it approximates.
    {parameters}
    {attributes}
    AdSMR keeps s + j features, for the first j with ``p(s + j) <= j / (m - s)``.

    {references}
    """

    critical_values: str = "linear"
    _rule = RULES["adsmr"]


@with_shared_docs
@dataclass(repr=False, eq=False, kw_only=True)
class CvSMRSelector(BaseScreener):
    """Keep the top features under the conservative rule for the signal missing rate (cvSMR).

    Bounds the chance of missing a share of the signals by `alpha`, as m grows. Unless
    all estimated signals are Bonferroni-significant, it usually keeps nearly everything.

    {score_func}
    alpha : float, default=0.1
        The signal missing rate to allow.
    {parameters}
    {attributes}
    cvSMR keeps s + j features, for the first j with ``p(s + j) <= alpha j / m``.

    {references}
    """

    alpha: float = 0.1
    _rule = RULES["cvsmr"]


@with_shared_docs
@dataclass(repr=False, eq=False, kw_only=True)
class FNCSelector(BaseScreener):
    """Keep the fewest top features that miss under a share `beta` of the signals.

    The share missed is estimated from the p-values and the estimated number of signals
    (false negative control, arXiv 2212.13574).

    {score_func}
    beta : float, default=0.1
        The share of signals that may be missed.
    {parameters}
    {attributes}
    FNC keeps the first j for which ``1 - (j - (m - s) p(j)) / s < beta``.

    {references}
    """

    beta: float = 0.1
    _rule = RULES["fnc"]


@with_shared_docs
@dataclass(repr=False, eq=False, kw_only=True)
class MDRSelector(BaseScreener):
    """Keep features by local FDR, until few signals are expected among the rest.

    Cuts where the sum of 1 - Lfdr over the dropped features falls to `alpha` times the
    estimated number of signals (missed discovery rate).

    {score_func}
    alpha : float, optional
        The expected share of signals that may be missed. Default: 1 / log m.
    {parameters}
    {attributes}
    MDR keeps the fewest features that leave ``sum(1 - Lfdr) <= alpha s`` among the others.

    {references}
    """

    alpha: float | None = None
    _rule = RULES["mdr"]


@with_shared_docs
@dataclass(repr=False, eq=False, kw_only=True)
class RecallSelector(BaseScreener):
    """Keep the fewest top features that hold a promised share of the signals.

    With probability `confidence`, a share `recall` of the signals of at least `min_strength`
    is kept. That is meant for the sample in hand, and rests on simulations, not on a proof.
    If no signal is evident, the list covers those that cannot be ruled out.

    {score_func}
    recall : float, default=0.9
        The share of the signals to keep.
    confidence : float, default=0.9
        The chance of keeping that share, at most 0.995.
    min_strength : "auto" or float, default="auto"
        The mean ``|z|`` from which a feature counts as a signal, at least 1. "auto" is 0.3 above
        the value that ten features exceed by chance. For any test, z is that of the same p-value.
    {parameters}
    min_strength_ : float
        The strength that was used.
    {attributes}
    This rule does not use s. It fits the histogram of ``|z|`` as the null's plus the signals'.

    {references}
    """

    recall: float = 0.9
    confidence: float = 0.9
    min_strength: float | str = "auto"
    _rule = RULES["recall"]


@dataclass(repr=False, eq=False, kw_only=True)
class BHSelector(BaseScreener):
    """Only the command offers this one."""

    alpha: float = 0.05
    _rule = RULES["bh"]


SELECTORS = {kind._rule.name: kind for kind in BaseScreener.__subclasses__()}
