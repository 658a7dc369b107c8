"""A rule with its settings, checked once; and the floors and limits on its count.

`adsmr --help` loads this file, so it imports nothing heavy.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._utils.checks import check_choice, check_integer, check_level, is_integer, is_real
from .._utils.flag_names import setting
from .._utils.warnings import warn

N_SCENARIOS = 199  # of the recall rule
MAX_CONFIDENCE = N_SCENARIOS / (N_SCENARIOS + 1)
CALIBRATIONS = ("permutation", "analytic")


class Rule(NamedTuple):
    title: str
    level_name: str | None = None
    default_level: float | None = None  # MDR's depends on m


RULES = {
    "adsmr": Rule("AdSMR"),
    "cvsmr": Rule("cvSMR", "alpha", 0.1),
    "fnc": Rule("FNC", "beta", 0.1),
    "mdr": Rule("MDR", "alpha"),
    "bh": Rule("BH", "alpha", 0.05),
    "recall": Rule("Recall rule", "recall", 0.9),
}


def check_promise(confidence: Any, min_strength: Any) -> None:
    check_level("confidence", confidence)
    if confidence > MAX_CONFIDENCE:
        raise ValueError(
            f"confidence must be at most {MAX_CONFIDENCE:g}, which is all that {N_SCENARIOS} "
            f"scenarios resolve; got {confidence!r}."
        )
    automatic = isinstance(min_strength, str) and min_strength == "auto"
    if not (automatic or (is_real(min_strength) and 1 <= min_strength < math.inf)):
        raise ValueError(
            f"{setting('min_strength')} must be 'auto', or a mean |z| of at least 1; got "
            f"{min_strength!r}."
        )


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

    def __post_init__(self) -> None:
        check_choice("method", self.method, RULES)
        _, name, default = RULES[self.method]
        if name is not None and (self.level is not None or default is not None):
            check_level(name, self.level)
        if self.alpha_m is not None:
            check_level("alpha_m", self.alpha_m)
        check_choice("critical_values", self.critical_values, ("linear", "beta_median"))
        check_promise(self.confidence, self.min_strength)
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

    def count(self, cutoff: int, n_significant: int, n_tests: int) -> int:
        """Return how many features to keep, given the rule's own `cutoff`."""
        floor = 0 if self.method == "bh" else n_significant
        count = max(cutoff, floor)
        if self.method == "adsmr" and self.max_features == "auto":
            limited = max(min(cutoff, n_tests // 2), floor)
            if limited < count:
                warn(
                    f"AdSMR's limit of half the features cut the selection from {count} "
                    f"to {limited}. Either very many features matter, or the study is confounded;"
                    f" {setting('max_features', None)} "
                    "lifts the limit."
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
