"""Tell from numbers how coarsely they were printed."""

import numpy as np
from numpy.typing import NDArray

_MAX_DIGITS = 5  # finer rounding moves no estimate
_MAX_DECIMALS = 10
_TOLERANCE = 1e-7  # relative; printed numbers are often kept in float32


def half_steps(values: NDArray) -> NDArray:
    """Return how far each value may lie from the number that was rounded to it.

    Each power of ten is judged apart, so significant digits, fixed decimals and mixtures
    of formats are all found. A value that seems exact gets 0.
    """
    sizes = np.abs(values)
    usable = (sizes > 1e-290) & (sizes < 1e290)
    distinct, places, counts = np.unique(sizes[usable], return_inverse=True, return_counts=True)
    halves = np.zeros(sizes.shape)
    if distinct.size:
        halves[usable] = _steps(distinct, counts)[places] / 2
        if not sizes.all():
            halves[sizes == 0] = _fixed_step(distinct) / 2
    return halves


def _is_integer(values: NDArray) -> NDArray:
    return np.abs(values - np.rint(values)) <= _TOLERANCE * values


def _steps(distinct: NDArray, counts: NDArray) -> NDArray:
    exponents = np.floor(np.log10(distinct * (1 + 2 * _TOLERANCE)))
    decades, units = (exponents - exponents[0]).astype(np.intp), 10.0**exponents
    mantissas, steps = distinct / units, np.zeros(len(distinct))
    finer = np.bincount(decades, counts * _is_integer(mantissas * 10**_MAX_DIGITS))
    for decimals in reversed(range(_MAX_DIGITS)):
        fits = _is_integer(mantissas * 10**decimals)
        n_fitting = np.bincount(decades, counts * fits)
        # By chance, a tenth of the values on a grid lie on the next coarser one too.
        beyond_chance = n_fitting > finer / 4 + 4 * np.sqrt(0.09 * finer)
        rounded = fits & (beyond_chance & (np.bincount(decades, fits) >= 3))[decades]
        steps[rounded] = units[rounded] / 10**decimals
        finer = n_fitting
    return steps


def _fixed_step(distinct: NDArray) -> float:
    """Return the step of a format with fixed decimals; in any other, 0 means underflow."""
    large = distinct[len(distinct) // 2 :]
    for decimals in range(_MAX_DECIMALS + 1):
        if _is_integer(large * 10**decimals).all():
            fixed = len(large) >= 3 and _is_integer(distinct * 10**decimals).all()
            return 10.0**-decimals if fixed else 0.0
    return 0.0
