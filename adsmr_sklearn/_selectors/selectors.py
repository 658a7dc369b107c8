"""The selectors. Each adds its rule to `BaseScreener`."""

from dataclasses import dataclass
from typing import Any

from .base import BaseScreener
from .docstrings import with_shared_docs


@with_shared_docs
@dataclass(repr=False, eq=False, kw_only=True)
class AdSMRSelector(BaseScreener):
    """Keep the top features, up to where few signals are left (adaptive SMR).

    Estimates the number of signals from a permutation null, then walks down the ranked
    p-values from there until they look like noise. The estimate is a lower bound, so
    weak signals can still be missed.

    Parameters
    ----------
    {score_func}
    critical_values : {{"linear", "beta_median"}}, default="linear"
        The critical value of step j: j / (m - ŝ), or the beta median it approximates.
    {parameters}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    >>> from adsmr_sklearn import AdSMRSelector
    >>> from adsmr_sklearn.datasets import make_gwas
    >>> X, y, causal = make_gwas(600, 1000, n_causal=3, random_state=0)
    >>> selector = AdSMRSelector(random_state=0).fit(X, y)
    >>> bool(selector.support_[causal].all())
    True
    """

    critical_values: str = "linear"

    def _rule(self) -> dict[str, Any]:
        return {"method": "adsmr", "critical_values": self.critical_values}


@with_shared_docs
@dataclass(repr=False, eq=False, kw_only=True)
class CvSMRSelector(BaseScreener):
    """Keep the top features under the conservative SMR rule.

    Bounds the chance of missing a share of the signals by `alpha`, as m grows. Unless
    all estimated signals are Bonferroni-significant, it usually keeps nearly everything.

    Parameters
    ----------
    {score_func}
    alpha : float, default=0.1
        The signal missing rate to allow.
    {parameters}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    >>> from adsmr_sklearn import CvSMRSelector
    >>> from adsmr_sklearn.datasets import make_gwas
    >>> X, y, causal = make_gwas(600, 1000, n_causal=3, random_state=0)
    >>> selector = CvSMRSelector(random_state=0).fit(X, y)
    >>> bool(selector.support_[causal].all())
    True
    """

    alpha: float = 0.1

    def _rule(self) -> dict[str, Any]:
        return {"method": "cvsmr", "level": self.alpha}


@with_shared_docs
@dataclass(repr=False, eq=False, kw_only=True)
class FNCSelector(BaseScreener):
    """Keep the fewest top features that miss under a share `beta` of the signals.

    The share missed is estimated from the p-values and the estimated number of signals
    (false negative control, arXiv 2212.13574).

    Parameters
    ----------
    {score_func}
    beta : float, default=0.1
        The share of signals that may be missed.
    {parameters}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    >>> from adsmr_sklearn import FNCSelector
    >>> from adsmr_sklearn.datasets import make_gwas
    >>> X, y, causal = make_gwas(600, 1000, n_causal=3, random_state=0)
    >>> selector = FNCSelector(random_state=0).fit(X, y)
    >>> bool(selector.support_[causal].all())
    True
    """

    beta: float = 0.1

    def _rule(self) -> dict[str, Any]:
        return {"method": "fnc", "level": self.beta}


@with_shared_docs
@dataclass(repr=False, eq=False, kw_only=True)
class MDRSelector(BaseScreener):
    """Keep features by local FDR, until few signals are expected among the rest.

    Cuts where the sum of 1 - Lfdr over the dropped features falls to `alpha` times the
    estimated number of signals (missed discovery rate).

    Parameters
    ----------
    {score_func}
    alpha : float, optional
        The expected share of signals that may be missed. Default: 1 / log m.
    {parameters}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    >>> from adsmr_sklearn import MDRSelector
    >>> from adsmr_sklearn.datasets import make_gwas
    >>> X, y, causal = make_gwas(600, 1000, n_causal=3, random_state=0)
    >>> selector = MDRSelector(random_state=0).fit(X, y)
    >>> bool(selector.support_[causal].all())
    True
    """

    alpha: float | None = None

    def _rule(self) -> dict[str, Any]:
        return {"method": "mdr", "level": self.alpha}
