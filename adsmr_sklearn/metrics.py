"""Judge selections against known signals.

A set of features is a boolean mask, or a list of distinct integer positions.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._data.subsets import as_positions
from ._utils.docs import fill_docs
from ._utils.parameters import NONE, check, check_parameters, integer

__all__ = [
    "f_measure",
    "false_discovery_proportion",
    "false_negative_proportion",
    "false_nondiscovery_rate",
    "missed_discovery_rate",
    "signal_missing_rate",
]

_documented = fill_docs(
    one="""Parameters
    ----------
    truth, selected : mask or positions
        The signals, and the selection.
    {returns}""",
    several="""Parameters
    ----------
    truth : mask or positions, or a sequence of them
        The signals of all replications, or of each.
    selections : sequence of masks or positions
        The selection of each replication.""",
    returns="\nReturns\n-------\nfloat",
)


@_documented
def false_negative_proportion(truth: ArrayLike, selected: ArrayLike) -> float:
    """Return the share of the signals that were not selected; 0 if there are none.

    {one}

    Examples
    --------
    >>> from adsmr_sklearn.metrics import false_negative_proportion
    >>> false_negative_proportion([0, 1, 2, 3], [0, 1, 2, 7, 8])
    0.25
    """
    n_signals, _, n_found, _ = _tally(truth, selected)
    return (n_signals - n_found) / max(n_signals, 1)


@_documented
def false_discovery_proportion(truth: ArrayLike, selected: ArrayLike) -> float:
    """Return the share of the selection that is noise; 0 if it is empty.

    {one}
    """
    _, n_selected, n_found, _ = _tally(truth, selected)
    return (n_selected - n_found) / max(n_selected, 1)


@_documented
def f_measure(truth: ArrayLike, selected: ArrayLike) -> float:
    """Return the harmonic mean of precision and recall; 1 if both sets are empty.

    {one}
    """
    n_signals, n_selected, n_found, _ = _tally(truth, selected)
    return 2 * n_found / (n_signals + n_selected) if n_signals + n_selected else 1.0


@_documented
def signal_missing_rate(truth: Any, selections: Any, epsilon: float = 0.1) -> float:
    """Return SMR: the share of replications that miss more than `epsilon` of the signals.

    {several}
    epsilon : float, default=0.1
        The share that may be missed.
    {returns}
    """
    check_parameters(epsilon=epsilon)
    return float(np.mean(_missed(truth, selections) > epsilon))


@_documented
def missed_discovery_rate(truth: Any, selections: Any) -> float:
    """Return MDR: the mean share of the signals that a replication misses.

    {several}
    {returns}
    """
    return float(_missed(truth, selections).mean())


@_documented
def false_nondiscovery_rate(truth: Any, selections: Any, n_features: int | None = None) -> float:
    """Return FNR: the mean share of signals among the dropped features.

    A replication that drops nothing counts as 0.

    {several}
    n_features : int, optional
        The number of features. Needed when there is no mask to take it from.
    {returns}
    """
    check("n_features", n_features, integer(1) | NONE)
    proportions = []
    for pair in _replications(truth, selections):
        n_signals, n_selected, n_found, m = _tally(*pair, n_features)
        if m is None:
            raise ValueError("Positions do not tell how many features there are: give n_features.")
        proportions.append((n_signals - n_found) / max(m - n_selected, 1))
    return float(np.mean(proportions))


def _tally(truth: Any, selected: Any, m: int | None = None) -> tuple[int, int, int, int | None]:
    for features in map(np.asarray, (truth, selected)):
        if m is None and features.dtype == bool:
            m = features.size
    signals, kept = as_positions("truth", truth, m), as_positions("the selection", selected, m)
    return len(signals), len(kept), len(np.intersect1d(signals, kept)), m


def _replications(truth: Any, selections: Any) -> Iterator[tuple[Any, Any]]:
    truth, selections = list(truth), list(selections)
    if not selections or any(np.isscalar(selected) for selected in selections):
        raise ValueError("selections must hold one selection for each replication, at least one.")
    if not truth or np.isscalar(truth[0]):
        truth = [np.asarray(truth)] * len(selections)
    if len(truth) != len(selections):
        raise ValueError(f"truth has {len(truth)} replications, and selections {len(selections)}.")
    return zip(truth, selections, strict=True)


def _missed(truth: Any, selections: Any) -> NDArray:
    return np.array([false_negative_proportion(*pair) for pair in _replications(truth, selections)])
