"""The cut-off rules; `paper` has the arithmetic of AdSMR and cvSMR. A rule's class states the rest.

`adsmr --help` loads this file, so SciPy and statsmodels are imported where they are used.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .paper import adsmr_cutoff, critical_values, cvsmr_cutoff

Line = tuple[NDArray, NDArray] | None  # ranks, and the critical p-value of each


class Ranking(NamedTuple):
    pvalues: NDArray  # (m,) ascending
    n_signals: int  # the estimate, s
    n_significant: int  # t1
    tally: Any  # of the null, if there is one


class Cut(NamedTuple):
    cutoff: int  # k*
    order: Any = slice(None)  # of the ranking, if the rule has one of its own
    min_strength: float | None = None  # of the signals that a promise is about


class Rule(ABC):
    name: str  # as `screen` and --method take it
    title: str
    level_name: str | None = None  # "alpha", "beta" or "recall"
    default_level: float | None = None
    options: tuple[str, ...] = ()  # the other fields of `Policy` that it reads
    uses_estimate = True
    keeps_significant = True  # whether t1 is a floor on the count
    keeps_half_at_most = False  # what max_features="auto" means
    promises_recall = False

    def level(self, given: float | None, n_tests: int) -> float | None:
        return given

    @abstractmethod
    def cut(self, ranking: Ranking, level: Any, **options: Any) -> Cut: ...

    def critical_line(self, result: Any) -> Line:
        """Return what the plot of ranked p-values draws for a `ScreeningResult`."""
        return None


def _steps(count: int) -> NDArray:
    return np.unique(np.geomspace(1, count, 400).round()) if count else np.empty(0)


class AdSMR(Rule):
    name, title, options, keeps_half_at_most = "adsmr", "AdSMR", ("critical_values",), True

    def cut(self, ranking: Ranking, level: Any, **options: Any) -> Cut:
        return Cut(adsmr_cutoff(*ranking[:3], options["critical_values"]))

    def critical_line(self, result: Any) -> Line:
        j = _steps(n_noise := result.n_tests - result.n_signals)
        return result.n_signals + j, critical_values(j, n_noise, result.critical_values)


class CvSMR(Rule):
    name, title, level_name, default_level = "cvsmr", "cvSMR", "alpha", 0.1

    def cut(self, ranking: Ranking, level: Any, **options: Any) -> Cut:
        return Cut(cvsmr_cutoff(*ranking[:3], level))

    def critical_line(self, result: Any) -> Line:
        j = _steps(result.n_tests - result.n_signals)
        return result.n_signals + j, j / result.n_tests * result.level


class FNC(Rule):
    """Stop at the first j at which the share missed, 1 - (j - (m - s) p_(j)) / s, is under beta."""

    name, title, level_name, default_level = "fnc", "FNC", "beta", 0.1

    def cut(self, ranking: Ranking, level: Any, **options: Any) -> Cut:
        p, s, m = ranking.pvalues, ranking.n_signals, len(ranking.pvalues)
        is_met = 1 - np.arange(1, m + 1) / max(s, 1) + (m - s) * p / max(s, 1) < level
        return Cut(s and (int(is_met.argmax()) + 1 if is_met.any() else m))

    def critical_line(self, result: Any) -> Line:
        m, s, found = result.n_tests, result.n_signals, (1 - result.level) * result.n_signals
        ranks = int(found + 1e-9) + _steps(m - int(found + 1e-9))
        return (ranks, (ranks - found) / (m - s)) if s < m else None


class MDR(Rule):
    name, title, level_name = "mdr", "MDR", "alpha"

    def level(self, given: float | None, n_tests: int) -> float:
        return given or 1 / math.log(max(n_tests, 3))

    def cut(self, ranking: Ranking, level: Any, **options: Any) -> Cut:
        from .mdr import mdr_cutoff

        return Cut(*mdr_cutoff(ranking.pvalues, ranking.n_signals, ranking.n_significant, level))


class BH(Rule):
    name, title, level_name, default_level = "bh", "BH", "alpha", 0.05
    uses_estimate = keeps_significant = False

    def cut(self, ranking: Ranking, level: Any, **options: Any) -> Cut:
        from .._utils.tails import count_discoveries

        return Cut(count_discoveries(ranking.pvalues, level))

    def critical_line(self, result: Any) -> Line:
        return (j := _steps(result.n_tests)), j / result.n_tests * result.level


class Recall(Rule):
    name, title, level_name, default_level = "recall", "Recall rule", "recall", 0.9
    options, uses_estimate, promises_recall = ("confidence", "min_strength"), False, True

    def cut(self, ranking: Ranking, level: Any, **options: Any) -> Cut:
        from .recall import Recalls, resolve_strength, shortest

        z = resolve_strength(options["min_strength"], len(ranking.pvalues))
        bounds = Recalls(ranking.tally, ranking.pvalues, z).lower_bound(options["confidence"])
        return Cut(shortest(bounds, level), min_strength=z)


RULES = {rule.name: rule for rule in (AdSMR(), CvSMR(), FNC(), MDR(), BH(), Recall())}
