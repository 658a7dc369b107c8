"""Intervals for what the model reports of the trait's make-up.

The prior supplies effects that are too small to be seen, and some background, whether or not there
are any. So the posterior's own intervals lie too high where a few effects are all. Each is widened
to take in the simplest account that the data allow.
"""

import numpy as np
from numpy.typing import NDArray

from ..._data.standardise import standardised_rows
from ..._screening.evidence import order_by
from ..._utils.stepwise import Stepwise
from .posterior import N_TOP, Posterior
from .store import Store

_TAILS = 0.025, 0.975
_CHI2 = 3.84  # its 95% point


def intervals(posterior: Posterior, store: Store, y: NDArray) -> dict[str, NDArray]:
    """Return the two ends for the heritability, the sparse share and the number of effects."""
    space, (heritability, share, count) = posterior.space, posterior.trace.T[:3]
    y = space.adjusted(space.rotate((y - posterior.origin) / posterior.unit))
    n_seen, parts = _visible_effects(posterior, store)
    rest, n_chosen = _forward_selection(posterior, store, y)
    total = max(y @ y, 1e-300)
    # Adjusted R^2, where a chosen feature costs two degrees of freedom; then Fisher's lower limit.
    r2 = np.clip(1 - rest @ rest / total * space.df / (space.df - 2 * n_chosen), 0, 1 - 1e-12)
    least = max(np.tanh(np.arctanh(r2**0.5) - (_CHI2 / space.df) ** 0.5), 0) ** 2
    # The least background that the restricted likelihood allows beside those effects.
    space, rest = space.refined(rest[None], None, 0.03)
    deviance = space.reml.deviance(space.squares(space.adjusted(rest))[:, 0])
    level = int(np.argmax(deviance <= deviance.min() + _CHI2))
    explained = _widened(heritability, 2, least + (1 - least) * (space.h2[level] if level else 0))
    seen = np.quantile((parts**2).sum(axis=1), _TAILS[0]) / total / explained[1]
    return {
        "heritability": explained,
        "sparse_share": _widened(share, 2, min(seen, 1), *([] if level else [1])),
        "n_effects": _widened(count, 0, np.quantile(n_seen, _TAILS[0])),
    }


def _widened(draws: NDArray, digits: int, *others: float) -> NDArray:
    values = np.array([*np.quantile(draws, _TAILS), *others]) * 10**digits
    return np.array([np.floor(values.min()), np.ceil(values.max())]) / 10**digits


def _forward_selection(posterior: Posterior, store: Store, y: NDArray) -> tuple[NDArray, int]:
    """Add the likeliest features by least squares while t^2 passes 2 log m. Return what is left
    of `y`, (n,), and their number. The chains' own effects share y with the background."""
    space, features = posterior.space, np.sort(order_by(posterior.inclusion)[:N_TOP])
    z = space.adjusted(space.rotate(standardised_rows(store.columns, features)))  # (c, n)
    steps, rest = Stepwise(z @ z.T, z @ y[:, None]), y @ y
    floor = 1e-4 * steps.squares.max()  # of a feature that the chosen ones explain
    while len(steps.chosen) < space.df // 4:
        gains = steps.gains(floor)
        best, df = order_by(gains)[0], space.df - len(steps.chosen) - 1
        rest = max(rest - gains[best], 1e-12)
        if not gains[best] / (rest / df) > 2 * np.log(store.n_features):
            break
        steps.add(best)
    return y - steps.slopes()[:, 0] @ z[steps.chosen], len(steps.chosen)


def _visible_effects(posterior: Posterior, store: Store) -> tuple[NDArray, NDArray]:
    """Count, in each of S states, the effects whose z^2 passes 2 log m, as noise would hardly do.

    Also return their sums Z beta, rotated and less the covariates, as (S, n).
    """
    space, limit = posterior.space, 2 * np.log(store.n_features) / posterior.space.df
    states = [(state, state.effects**2 > limit * state.scale) for state in posterior.states]
    features = np.unique(np.hstack([state.features[seen] for state, seen in states]))
    if not features.size:
        return np.zeros(len(states)), np.zeros((len(states), len(space.values)))
    effects = np.zeros((len(states), len(features)), np.float32)
    for row, (state, seen) in zip(effects, states, strict=True):
        row[features.searchsorted(state.features[seen])] = state.effects[seen]
    parts = space.rotate(effects @ standardised_rows(store.columns, features))
    return np.count_nonzero(effects, axis=1), space.adjusted(parts)
