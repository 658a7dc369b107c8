"""Forward steps in ridge regression, for all rows and for each fold, in rounds.

A step adds the feature that most lowers |y - Z b|^2 + sum(penalty_j b_j^2). That is least squares
with the penalties on the diagonal of Z'Z. Each round ranks all features by their products with the
residuals, in one pass over X for all walks. Its steps then choose exactly, among the top ones.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import joblib
import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from tqdm import tqdm

from ..._screening.evidence import order_by
from ..._utils.stepwise import Stepwise
from ..._utils.threads import single_threaded_blas
from .clipped import Clipped
from .curve import is_heavy, is_past_its_top, scores_of

POOL = 300  # features among which a round chooses
MAX_COLUMNS = 2048  # of categories and groups, past which the steps stop
_MAX_STEPS = 60  # in a round; the first rounds are shorter, since their steps change the most
_OVERFIT = 1.5  # what each further column of a feature must gain, in units of what chance gives it


class Outcome(NamedTuple):
    y: NDArray  # (n, k)
    fixed: NDArray  # (n, q) the intercept and the covariates, which have no penalty
    weights: NDArray  # (n,)


class Walk:
    """The steps on the rows `train`. `losses` has those of the rows `test`, from no feature on."""

    def __init__(self, outcome: Outcome, train: NDArray, test: NDArray, shrinkage: float) -> None:
        self.outcome, self.train, self.test = outcome, train, test
        self.root = np.sqrt(outcome.weights)[:, None]
        self.size, self.chosen = outcome.weights[train].sum(), np.empty(0, np.intp)
        self.shrinkage, self.ends = shrinkage, np.zeros(1, np.intp)  # of each step's columns
        self.to_fixed = np.linalg.pinv((outcome.fixed * self.root)[train], 1e-8)
        self.y, self.y_test = self.adjusted(outcome.y)
        self.residuals, self.losses = self.y, np.array([np.sum(self.y_test**2)])
        # The Cholesky factor C of the chosen features' penalised Z'Z, and C^-1 Z'y.
        self.factor, self.of_y = np.empty((0, 0)), np.empty((0, self.y.shape[1]))

    def penalties(self, communalities: NDArray) -> NDArray:
        """A light penalty is for a few causes, which need not go with any other feature."""
        return self.shrinkage * self.size / communalities ** (2 if is_heavy(self.shrinkage) else 0)

    def adjusted(self, values: NDArray) -> list[NDArray]:
        """Return the weighted training and test rows, less the covariates' fit to the former."""
        train, test = (values[rows] * self.root[rows] for rows in (self.train, self.test))
        slopes = self.to_fixed @ train
        for part, rows in ((train, self.train), (test, self.test)):
            part -= self.outcome.fixed[rows] * self.root[rows] @ slopes
        return [train, test]

    def on_steps(self, products: NDArray) -> NDArray:
        """Turn products with the chosen features (L, c) into those with each step's direction."""
        if not len(products):
            return products
        return linalg.solve_triangular(self.factor, products, lower=True, check_finite=False)

    def advance(
        self, pool: NDArray, sizes: NDArray, z: NDArray, penalties: NDArray, length: int
    ) -> None:
        """Go on to `length` features.

        `z` holds the chosen ones' columns, and then those of the `pool`, which has `sizes` each.
        """
        (train, test), n_old = self.adjusted(z), len(self.factor)
        old, new = train[:, :n_old], train[:, n_old:]
        across, starts = self.on_steps(old.T @ new), sizes.cumsum() - sizes
        gram = new.T @ new - across.T @ across + np.diag(penalties.repeat(sizes))
        steps, taken = Stepwise(gram, new.T @ self.y - across.T @ self.of_y), list[int]()
        left = np.sum(self.y**2) - np.sum(self.of_y**2)
        costs = _OVERFIT * (sizes - 1) * self.size / (self.size + penalties) / len(train)
        for _ in range(length - len(self.chosen)):
            gains = np.add.reduceat(steps.gains(0), starts) - costs * left
            gains[taken] = -np.inf
            j = int(np.argmax(gains >= gains.max() - 1e-9 * abs(gains.max()) - 1e-15))  # of a tie
            if sizes[j] == 1:
                steps.add(starts[j])
            else:
                steps.add_all(slice(starts[j], starts[j] + sizes[j]))
            taken, left = [*taken, j], left - gains[j] - costs[j] * left
        self.ends = np.append(self.ends, n_old + sizes[taken].cumsum())
        added = np.array(steps.chosen)
        corner = np.zeros((n_old, len(added)))
        self.factor = np.block([[self.factor, corner], [across.T[added], steps.rows.T[added]]])
        self.of_y, self.chosen = np.vstack([self.of_y, steps.of_y]), np.r_[self.chosen, pool[taken]]
        kept = np.r_[:n_old, n_old + added]
        slopes = linalg.solve_triangular(self.factor, self.of_y, trans=1, lower=True)
        self.residuals = self.y - train[:, kept] @ slopes
        self._judge(self.on_steps(test[:, kept].T))

    def _judge(self, u: NDArray) -> None:
        """With directions u (L, n) and b = `of_y`, the first l steps predict sum(u_i b_i')."""
        overlaps = np.tril((u @ u.T) * (self.of_y @ self.of_y.T))
        changes = 2 * (overlaps.sum(axis=1) - np.sum(u @ self.y_test * self.of_y, axis=1))
        self.losses = np.cumsum([self.losses[0], *(changes - overlaps.diagonal())])[self.ends]

    def gains(self) -> NDArray:
        """Return how much of y'y each step explained."""
        return np.add.reduceat(np.sum(self.of_y**2, axis=1), self.ends[:-1])


def walk(
    features: Clipped, families: list[list[Walk]], limit: int, verbose: int, may_stop: bool = True
) -> None:
    """Go on to `limit` features, or if it `may_stop`, until the held-out curve has plainly fallen.

    A family has one penalty: the walk on all rows, and then those of the folds.
    """
    length, sizes = len(families[0][0].chosen), features.columns.sizes
    is_one_round = len(sizes) <= _pool_size(features) and sizes.sum() <= MAX_COLUMNS
    shown = {"disable": False} if verbose else {"disable": None, "delay": 10, "leave": False}
    with (
        tqdm(total=limit, desc="Forward steps", **shown) as bar,
        joblib.Parallel(features.runner.n_workers(), backend="threading") as parallel,
        single_threaded_blas(),
    ):
        while length < limit and families:
            walks = [each for family in families for each in family]
            step = limit if is_one_round else min(max(1, length // 2), _MAX_STEPS)
            _round(features, walks, length := min(length + step, limit), parallel)
            bar.update(length - bar.n)
            families = [x for x in families if not (may_stop and _is_done(x))]


def _round(features: Clipped, walks: list[Walk], length: int, parallel: joblib.Parallel) -> None:
    pools = _pools(features, walks)
    wanted = np.unique(np.hstack([*pools, *(each.chosen for each in walks)]))
    block = features.columns.pick(wanted)
    if is_scaled := np.prod(block.values.shape) < 2**24:  # then once, for all walks
        block = replace(block, values=features.scales(block), coded=False)

    @single_threaded_blas()
    def advance(each: Walk, pool: NDArray) -> None:
        own = block.features(wanted.searchsorted(np.append(each.chosen, pool)))
        z, sizes = own.values if is_scaled else features.scales(own), own.sizes[len(each.chosen) :]
        each.advance(pool, sizes, z, each.penalties(features.communalities[pool]), length)

    parallel(map(joblib.delayed(advance), walks, pools))


def _is_done(family: list[Walk]) -> bool:
    whole = family[0]
    return whole.ends[-1] - len(whole.chosen) > MAX_COLUMNS or is_past_its_top(curves(family))


def _pool_size(features: Clipped) -> int:
    return max(_MAX_STEPS, int(POOL / features.columns.sizes.mean()))


def curves(family: list[Walk]) -> NDArray:
    return scores_of(np.array([each.losses for each in family[1:]]))


def _pools(features: Clipped, walks: list[Walk]) -> list[NDArray]:
    """Return each walk's likeliest next features, in the order that settles their ties."""
    (n, m), order, pools = features.columns.shape, features.order, []
    if m <= (most := _pool_size(features)):
        return [order[~np.isin(order, each.chosen)] for each in walks]
    vectors = np.zeros((n, len(walks), walks[0].y.shape[1]))
    for i, each in enumerate(walks):
        np.add.at(vectors[:, i], each.train, each.residuals * each.root[each.train])
    products = features.map(partial(features.scales.squared_products, vectors))
    for each, squares in zip(walks, products, strict=True):
        gains = squares / (each.size + each.penalties(features.communalities))
        gains[each.chosen] = -1
        gains, size = gains[order], min(most, m - len(each.chosen))
        rivals = np.flatnonzero(gains >= np.partition(gains, -size)[-size] * (1 - 1e-6))
        pools.append(order[np.sort(rivals[order_by(gains[rivals])[:size]])])
    return pools
