"""Which columns of a block need saddlepoint tails, and how those of several targets combine."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._models.noise import Noise
from .._models.null_model import FEW_ROWS, NullModel
from .histograms import Shapes, shapes_of
from .measure import Measures
from .saddlepoint import TailMap, tail_map

_SLACK = 1.5  # for each unit of log(targets)


def _is_rare(noise: Noise) -> bool:
    """The squared skewness over n is about one over the size of a small class."""
    return bool(noise.skewness**2 / len(noise.numbers) > 1 / 12)


def _is_off_normal(noise: Noise, shapes: Shapes) -> NDArray:
    """Mark the columns whose normal tail is off twofold at |z| = 6, by Cramér's series."""
    n = len(noise.numbers)
    skewness, kurtosis = noise.skewness * shapes.third / n**0.5, noise.kurtosis * shapes.fourth / n
    return np.abs(skewness) * 6**3 / 6 + np.abs(kurtosis) * 6**4 / 24 > np.log(2)


def is_off_f(noise: Noise, shapes: Shapes, block: Block) -> NDArray:
    """Mark those whose F tail is too light by half at |z| = 5. A normal column's is exact.

    So only a shape beyond what chance gives such a column counts, unless a class is rare. Few rows
    cannot tell a shape, and there a column with few values is marked.
    """
    if (n := len(noise.numbers)) <= FEW_ROWS:
        values = np.sort(block.centred()[0], axis=0)
        n_steps = np.sum(np.diff(values, axis=0) > 1e-6 * np.ptp(values, axis=0), axis=0)
        return n_steps < max(3, n / 2)
    chance = 0 if _is_rare(noise) else 4 * np.sqrt(6 / n)
    skewness = abs(noise.skewness) * (np.abs(shapes.third) - chance).clip(0) / n**0.5
    kurtosis = max(noise.kurtosis, 0) * (shapes.fourth - 3 - 3 * chance).clip(0) / n
    both_sides = np.logaddexp(skewness * 5**3 / 6, -skewness * 5**3 / 6) - np.log(2)
    return both_sides + kurtosis * 5**4 / 24 > np.log(2)


def summed_squares(maps: dict[int, TailMap], scores: Iterable[tuple[int, NDArray]]) -> NDArray:
    """Add up the squares of some targets' scores (c, b), each after its map, in place."""
    total = np.zeros((), np.float32)
    for k, values in scores:
        if k in maps:
            maps[k].apply(values)
        total = np.add(np.square(values, out=values), total, out=values)
    return total


@dataclass(frozen=True)
class JointTails:
    """Each target's score becomes a normal z, and their squares are added."""

    maps: dict[int, TailMap]  # by target
    columns: NDArray  # that any of them corrects

    def within(self, part: slice) -> "JointTails":
        some = self.columns[(part.start <= self.columns) & (self.columns < part.stop)]
        return JointTails({k: x.within(part) for k, x in self.maps.items()}, some - part.start)

    def observed(self, scores: NDArray) -> NDArray:
        """Return the root of that sum for `columns`. `scores` (k, c) are overwritten."""
        return np.sqrt(summed_squares(self.maps, enumerate(scores[..., None]))[self.columns, 0])

    def in_steps(self, steps: NDArray, model: NullModel, step: float) -> NDArray:
        """Do so from and to the kernels' unit, for all columns: (c, b)."""
        for k, tail in self.maps.items():
            replace(tail, scores=tail.scores / step, z=tail.z / step).apply(steps[k])
        lengths = np.sqrt(np.einsum("kcb,kcb->cb", steps, steps))
        lengths[self.columns] = np.sqrt(model.equivalent(step * lengths[self.columns])[0]) / step
        return lengths


Tails = TailMap | JointTails | None


def _usual_map(
    noise: Noise, shapes: Shapes, measures: Measures, mask: NDArray, reach: NDArray | None
) -> TailMap | None:
    if not (some := np.flatnonzero(_is_off_normal(noise, shapes) & mask)).size:
        return None
    spread = np.sqrt(measures.ss) * measures.unit * shapes.factors
    found = tail_map(noise, shapes, some, spread[some], None if reach is None else reach[0, some])
    if noise.is_lattice or not _is_rare(noise):
        return found
    # A few events put the end of the range within reach of chance, and there z grows without bound.
    return replace(found, z=np.minimum(found.z, found.scores))


def non_normal_maps(
    model: NullModel,
    block: Block,
    shapes: Shapes,
    mask: NDArray,
    sizes: NDArray | int = 1,
    reach: NDArray | None = None,
) -> dict[int, TailMap]:
    """Take the columns in `mask` as they are. Covariates blur a shape, but leave the score's.

    The plain squares add up to the right mean, and only a large one is too likely. So no score is
    raised, and its square keeps some slack over z^2, which a chi-squared of many targets can bear.
    `sizes` count the columns whose squares are added with each.
    """
    maps, slack = {}, _SLACK * np.log(np.full(len(mask), model.targets.shape[1]) * sizes)
    for k, noise in model.non_normal:
        needed = mask & (shapes.factors > 0) & is_off_f(noise, shapes, block)
        needed &= True if reach is None else reach[k] ** 2 > slack  # a smaller score stays as it is
        if (some := np.flatnonzero(needed)).size:
            spread = np.full(len(some), np.sqrt(noise.variances(noise.numbers).sum()))
            found = tail_map(noise, shapes, some, spread, None if reach is None else reach[k, some])
            z = np.sqrt(found.z**2 + slack[found.columns, None, None])
            maps[k] = replace(found, z=np.minimum(z, found.scores))
    return maps


def tails_of(
    model: NullModel,
    block: Block,
    measures: Measures,
    shapes: Shapes | None = None,
    mask: Any = True,
    reach: NDArray | None = None,
) -> Tails:
    """As in SAIGE, a mixed model's z gets the shape that the plain score has.

    Only the columns in `mask` are corrected. Given `reach` (k, c), only those scores are.
    """
    if not model.corrects_tails or not (mask := mask & (measures.ss > 0)).any():
        return None
    shapes = shapes or shapes_of(block)
    if model.noise:
        return _usual_map(model.noise, shapes, measures, mask, reach)
    maps = non_normal_maps(model, block, shapes, mask, reach=reach)
    if model.targets.shape[1] == 1:
        return maps.get(0)
    mask &= np.any([is_off_f(noise, shapes, block) for _, noise in model.non_normal], axis=0)
    return JointTails(maps, np.flatnonzero(mask & (shapes.factors > 0))) if mask.any() else None
