"""The share of the signals that each cut keeps, and the rule that promises one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._utils.flag_names import setting
from .._utils.parameters import N_SCENARIOS
from .._utils.warnings import warn
from .deconvolution import scenarios
from .tally import Tally, as_z

_ENOUGH_DRAWS = 50
# The model's signals start this far below the promised strength. An estimate at the end of its
# range can only err upward, which would break the promise for signals that lie right there.
_MARGIN = 0.3
_POINTS = 25  # within a bin


def resolve_strength(min_strength: Any, n_tests: int) -> float:
    """By default, take a little more than the |z| that ten of the null features exceed."""
    if isinstance(min_strength, str):
        return max(1.0, float(as_z(np.array(min(1, 10 / n_tests))))) + _MARGIN
    return float(min_strength)


class Recalls:
    """The recall of keeping the top 0, ..., m of the ascending p-values `ranked`."""

    def __init__(self, tally: Tally | None, ranked: NDArray, floor: float) -> None:
        if tally is None:
            raise ValueError(
                "Recall is judged from null draws, and this result has none to hand: it was made "
                "from c_m or n_signals, or pickled by a release before 0.2. Fit the selector "
                "again, or call screen without those two."
            )
        if len(tally.null) < _ENOUGH_DRAWS:
            warn(
                f"{setting('n_permutations', len(tally.null))} is too few to bound the recall. "
                f"Use at least {_ENOUGH_DRAWS}, and better 200."
            )
        counts, below = scenarios(tally, floor - _MARGIN)
        n_bins = len(tally.edges)
        points = np.arange(n_bins * _POINTS + 1) / _POINTS
        lost = np.rint([np.interp(points, np.arange(n_bins + 1), row) for row in below])
        self.table = np.sort(np.maximum(1 - lost / counts[:, None], 0), axis=0)

        # A cut loses the first feature that it drops. In the open top bin, ranks stand for |z|.
        places = np.interp(as_z(ranked), tally.edges, np.arange(n_bins))
        n_top = int(np.count_nonzero(places >= n_bins - 1))
        places[:n_top] += np.arange(n_top, 0, -1) / max(n_top, 1)
        places[0] = n_bins
        self.columns = np.append(np.ceil(places * _POINTS - 1e-9), 0).astype(np.intp)

    def estimate(self) -> NDArray:
        return self.table.mean(axis=0)[self.columns]

    def lower_bound(self, confidence: float) -> NDArray:
        n_below = int((1 - confidence) * (N_SCENARIOS + 1) + 1e-9)
        return self.table[min(n_below, N_SCENARIOS) - 1][self.columns]


def shortest(lower_bounds: NDArray, recall: float) -> int:
    """Return the first count whose bound reaches `recall`. Keeping all always does."""
    return int(np.argmax(lower_bounds >= recall - 1e-9))
