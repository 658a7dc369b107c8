"""A rule with its settings, checked once; and the floors and limits on its count.

`adsmr --help` loads this file, so it imports nothing heavy.
"""

import math
from dataclasses import dataclass
from typing import Any

from .._utils.checks import check_choice, check_integer, check_level, is_integer, is_real
from .._utils.flag_names import setting
from .._utils.warnings import warn
from .promise import check_promise
from .rules import RULES, Rule

CALIBRATIONS = ("permutation", "analytic")


@dataclass(frozen=True)
class Policy:
    """All that decides a selection besides the data."""

    method: str
    level: float | None = None
    alpha_m: float | None = None
    critical_values: str = "linear"
    min_features: int = 0
    max_features: Any = "auto"
    confidence: float = 0.9
    min_strength: Any = "auto"
    min_precision: float | None = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, RULES)
        if self.rule.level_name and (self.level is not None or self.rule.default_level):
            check_level(self.rule.level_name, self.level)
        if self.alpha_m is not None:
            check_level("alpha_m", self.alpha_m)
        check_choice("critical_values", self.critical_values, ("linear", "beta_median"))
        check_promise(self.confidence, self.min_strength)
        precision, name = self.min_precision, setting("min_precision")
        if precision is not None and not (is_real(precision) and 0 <= precision < 1):
            raise ValueError(f"{name} must be a share from 0 to below 1; got {precision!r}.")
        if precision and not self.rule.uses_estimate:
            raise ValueError(
                f"{name} shapes the estimate of the number of signals, which {self.method!r} does "
                "not use. Leave it out."
            )
        check_integer("min_features", self.min_features, 0)
        limit = self.max_features
        if not (
            limit is None
            or (isinstance(limit, str) and limit == "auto")
            or (is_integer(limit) and limit >= 1)
            or (is_real(limit) and 0 < limit <= 1)
        ):
            raise ValueError(
                f"{setting('max_features')} must be 'auto', None, an integer of at least 1 or a "
                f"fraction in (0, 1]; got {limit!r}."
            )

    @property
    def rule(self) -> Rule:
        return RULES[self.method]

    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.rule.options}

    def count(self, cutoff: int, n_significant: int, n_tests: int, advice: str = "") -> int:
        """Return how many features to keep, given the rule's own `cutoff`."""
        floor = n_significant if self.rule.keeps_significant else 0
        count = max(cutoff, floor)
        if self.rule.keeps_half_at_most and self.max_features == "auto":
            limited = max(min(cutoff, n_tests // 2), floor)
            if limited < count:
                warn(
                    f"{self.rule.title}'s limit of half the features cut the selection from "
                    f"{count} to {limited}. Either very many features matter, or the study is "
                    f"confounded; {setting('max_features', None)} lifts the limit.{advice}"
                )
            count = limited
        if count < min(self.min_features, n_tests):
            raised = min(self.min_features, n_tests)
            warn(
                f"The rule kept {count} features, and {setting('min_features', self.min_features)} "
                f"raised that to {raised}. The added ones may well be noise."
            )
            count = raised
        limit = self._limit(n_tests)
        if count > limit:
            warn(
                f"{setting('max_features', self.max_features)} cut the selection from {count} to "
                f"{limit}, so more signals may be lost than the rule allows."
            )
        return min(count, limit)

    def _limit(self, n_tests: int) -> int:
        if self.max_features in (None, "auto"):
            return n_tests
        if not is_integer(self.max_features):
            return max(1, math.floor(self.max_features * n_tests + 1e-9))
        if self.max_features > n_tests:
            warn(
                f"{setting('max_features', self.max_features)} is above the {n_tests} testable "
                "features, so it has no effect."
            )
        return int(self.max_features)
