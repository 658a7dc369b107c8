"""A rule with its settings, checked once; and the floors and limits on its count.

`adsmr --help` loads this file, so it imports nothing heavy.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._utils.combinations import refuse
from .._utils.flag_names import setting
from .._utils.parameters import FRACTION, LEVEL, check, check_parameters, is_integer, one_of
from .._utils.warnings import warn
from .rules import RULES, Rule

_HALVED_FROM = 1000  # features; the paper studies no fewer, and has the limit only to save time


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
    advice: Callable[[], str] = str  # ends the warning of a list that is cut to half the features

    def __post_init__(self) -> None:
        check("method", self.method, one_of(RULES))
        check_parameters(**vars(self))
        if self.rule.level_name and (self.level is not None or self.rule.default_level):
            check(self.rule.level_name, self.level, LEVEL)
        if self.min_precision:
            check("min_precision", self.min_precision, FRACTION)  # "auto" is for the selectors
            rule_name = not self.rule.uses_estimate and repr(self.method)
            refuse(min_precision=True, no_estimate=rule_name)

    @property
    def rule(self) -> Rule:
        return RULES[self.method]

    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.rule.options}

    def count(self, cutoff: int, n_significant: int, n_tests: int) -> int:
        """Return how many features to keep, given the rule's own `cutoff`."""
        floor = n_significant if self.rule.keeps_significant else 0
        count = max(cutoff, floor)
        is_halved = self.rule.keeps_half_at_most and n_tests >= _HALVED_FROM
        if is_halved and self.max_features == "auto" and count > (most := max(n_tests // 2, floor)):
            kept = f"its {most:,} significant ones" if most > n_tests // 2 else f"{most:,}"
            warn(
                f"{self.rule.title}'s limit of half the features cut the selection from {count:,} "
                f"to {kept}. Either very many features matter, or the study is confounded; "
                f"{setting('max_features', None)} lifts the limit.{self.advice()}"
            )
            count = most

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
