"""The values that each parameter takes, in one table. A name means the same wherever it stands."""

import difflib
import math
from collections.abc import Callable, Collection, Iterable
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .flag_names import setting

MAX_PERMUTATIONS = 100_000
N_SCENARIOS = 199  # of the recall rule, which resolve a confidence of up to 199 / 200


class Limit(NamedTuple):
    holds: Callable[[Any], bool]
    words: str
    choices: tuple[str, ...] = ()

    def __or__(self, other: "Limit") -> "Limit":
        words, choices = f"{self.words}, or {other.words}", self.choices + other.choices
        return Limit(lambda x: self.holds(x) or other.holds(x), words, choices)


def is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_real(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def is_on(value: Any) -> bool:
    """Tell True from False and "auto"."""
    return value != "auto" and bool(value)


def suggestion(word: Any, known: Iterable[Any]) -> str:
    """Return " Did you mean ...?" for a near miss, else an empty string."""
    by_case = {str(name).lower(): name for name in known}
    close = difflib.get_close_matches(str(word).lower(), by_case, n=1)
    return f" Did you mean {by_case[close[0]]!r}?" if close else ""


def integer(low: int, high: float = math.inf) -> Limit:
    span = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
    return Limit(lambda x: is_integer(x) and low <= x <= high, f"an integer {span}")


def number(holds: Callable[[Any], bool], words: str) -> Limit:
    return Limit(lambda x: is_real(x) and math.isfinite(x) and holds(x), words)


def one_of(choices: Collection[str]) -> Limit:
    words = "one of " * (len(choices) > 1) + ", ".join(map(repr, choices))
    return Limit(lambda x: isinstance(x, str) and x in choices, words, tuple(choices))


AUTO, NONE = one_of(["auto"]), Limit(lambda x: x is None, "None")
SWITCH = Limit(lambda x: isinstance(x, bool | np.bool_), "True or False")
LEVEL = number(lambda x: 0 < x < 1, "a number strictly between 0 and 1")
FRACTION = number(lambda x: 0 <= x <= 1, "a number from 0 to 1")
COUNT = integer(1) | number(lambda x: 0 < x <= 1, "a fraction in (0, 1]")

LIMITS = {
    "alpha_m": LEVEL | NONE,
    "c_m": number(lambda x: x >= 0, "a finite number of at least 0"),
    "calibration": one_of(["permutation", "analytic"]),
    "confidence": number(lambda x: 0 < x <= 0.995, "a number above 0 and at most 0.995"),
    "critical_values": one_of(["linear", "beta_median"]),
    "decimal": one_of(["point", "comma"]) | NONE,
    "max_features": COUNT | AUTO | NONE,
    "min_precision": number(lambda x: 0 <= x < 1, "a share from 0 to below 1") | AUTO | NONE,
    "min_strength": number(lambda x: x >= 1, "a mean |z| of at least 1") | AUTO,
    "mixed": SWITCH | one_of(["exact", "iterative"]),
    "n_chains": integer(1, 100),
    "n_features_to_select": COUNT | AUTO,
    "n_jobs": Limit(lambda x: is_integer(x) and x != 0, "a non-zero integer") | NONE,
    "n_permutations": integer(1, MAX_PERMUTATIONS),
    "n_runs": integer(1) | NONE,
    "n_samples": integer(2),
    "n_sweeps": integer(40) | AUTO,
    "shrinkage": number(lambda x: x >= 1e-6, "at least 1e-6") | AUTO,
    "significance": LEVEL | NONE,
    "strength": number(math.isfinite, "a finite number"),
    "tails": one_of(["auto", "saddlepoint", "normal"]),
    "trait": one_of(["quantitative", "case_control"]),
    "verbose": integer(0) | SWITCH,
    **dict.fromkeys(["block_size", "max_iter", "n_features"], integer(1)),
    **dict.fromkeys(["min_features", "n_null", "n_pcs"], integer(0)),
    **dict.fromkeys(["coverage", "prevalence"], LEVEL),
    **dict.fromkeys(["correlation", "epsilon", "heritability", "min_correlation"], FRACTION),
    **dict.fromkeys(["signal_proportion", "tol"], FRACTION),
    **dict.fromkeys(["conditional", "rank_transform", "ref_first", "relax"], SWITCH),
    **dict.fromkeys(["test_missing", "time_ordered"], SWITCH | AUTO),
    "check_assumptions": SWITCH,
}


def check(name: str, value: Any, limit: Limit) -> None:
    """Do so for a limit that depends on the data or on other settings."""
    if not limit.holds(value):
        name = setting(name) if name.isidentifier() else name
        hint = suggestion(value, limit.choices)
        raise ValueError(f"{name} must be {limit.words}; got {value!r}.{hint}")


def check_parameters(**values: Any) -> None:
    """Check those of `values` that have a row in the table."""
    for name, value in values.items():
        if name in LIMITS:
            check(name, value, LIMITS[name])


def draw_seed(random_state: Any) -> int:
    """Turn any accepted `random_state` into one integer seed."""
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int((random_state or np.random).randint(2**31 - 1))  # as in scikit-learn
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    if is_integer(random_state) and random_state >= 0:
        return int(random_state)
    raise ValueError(
        "random_state must be None, a non-negative integer, a RandomState or a "
        f"Generator; got {random_state!r}."
    )
