"""The limits of the recall rule's promise."""

import math
from typing import Any

from .._utils.checks import check_level, is_real
from .._utils.flag_names import setting

N_SCENARIOS = 199
MAX_CONFIDENCE = N_SCENARIOS / (N_SCENARIOS + 1)
NO_PROMISE = "a promise needs tests that were fixed beforehand, and y itself chooses the leads"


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
