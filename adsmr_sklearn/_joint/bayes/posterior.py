"""Run chains for some outcomes, judge whether they agree, and average them."""

from dataclasses import dataclass, field, replace
from typing import Any

import joblib
import numpy as np
from numpy.typing import NDArray

from ..._data.standardise import standardised_rows
from ..._utils.threads import count_threads, single_threaded_blas
from ..rotated import Rotated
from .chain import Chain, State, largest_working_set
from .store import Store

N_SWEEPS, MAX_SWEEPS = 800, 3200
MAX_R_HAT = 1.1
N_TOP = 300  # of each ranking start the working set
_N_WARM_UPS, _WARM_UP_SWEEPS = 2, 100
_ROUND = 50  # sweeps between two looks at the chains


@dataclass(frozen=True)
class Settings:
    n_sweeps: int | None  # None: `first`, and more while the chains disagree
    n_chains: int
    seed: int
    n_jobs: int | None = None
    verbose: int = 0
    first: int = N_SWEEPS


@dataclass(frozen=True)
class Posterior:
    """Means for one outcome. The vectors are in its units, for standardised features."""

    effects: NDArray  # (m,)
    dual: NDArray  # (n,) the background is K times this
    fixed: NDArray  # (q,)
    sparse_part: NDArray  # (n,) Z effects
    inclusion: NDArray  # (m,)
    error_variance: float
    r_hat: float
    n_sweeps: int
    unit: float  # the chains saw y less its `origin`, divided by this
    origin: float
    states: list[State]
    trace: NDArray  # (sweeps, 5), as `Chain` records it
    space: Rotated  # that the states are in
    intervals: dict[str, NDArray] = field(default_factory=dict)

    def figures(self) -> dict[str, float]:
        names = "heritability", "sparse_share", "n_effects"
        return dict(zip(names, self.trace.mean(axis=0), strict=False), r_hat=self.r_hat)


def sample_posteriors(
    store: Store, space: Rotated, outcomes: NDArray, listed: NDArray, settings: Settings, bar: Any
) -> list[Posterior]:
    """`outcomes` is (k, n). Each one's working set starts with `listed` and its own best."""
    n_jobs = count_threads(settings.n_jobs, len(space.values))  # before BLAS is held
    settings = replace(settings, n_jobs=n_jobs)
    with single_threaded_blas():
        origins = np.average(outcomes, axis=1, weights=space.precisions)
        outcomes = outcomes - origins[:, None]
        peaks = np.abs(outcomes).max(axis=1)  # first, so that squares neither overflow nor vanish
        rest = space.adjusted(space.rotate(outcomes / peaks[:, None]))
        units = peaks * np.sqrt(np.maximum((rest**2).sum(axis=1) / space.df, 1e-24))
        outcomes /= units[:, None]
        seeds = np.random.SeedSequence(settings.seed, spawn_key=(2,))
        working = first_working_sets(store, space, outcomes, listed)
        starts = list(zip(outcomes, working, strict=True))

        def chains(space: Rotated, count: int) -> list[list[Chain]]:
            rngs = map(np.random.default_rng, seeds.spawn(count * len(starts)))
            return [[Chain(store, space, *x, next(rngs)) for _ in range(count)] for x in starts]

        # A partial spectrum must be exact for the residuals, which short chains find.
        for _ in range(0 if space.spectrum.is_full else _N_WARM_UPS):
            bar.total += _WARM_UP_SWEEPS * len(starts)
            _run(short := chains(space, 1), replace(settings, n_sweeps=_WARM_UP_SWEEPS), bar)
            space = space.refined(np.array([c.residuals / len(c.trace) for (c,) in short]))[0]
        _run(groups := chains(space, settings.n_chains), settings, bar)
        return [_average(*each) for each in zip(groups, units, origins, strict=True)]


def first_working_sets(
    store: Store, space: Rotated, outcomes: NDArray, listed: NDArray
) -> list[NDArray]:
    """Add the best features with a background and without, since it can hide the strong ones."""
    limit = largest_working_set(len(space.values))
    if store.n_features <= min(2 * N_TOP, limit):
        return [np.arange(store.n_features)] * len(outcomes)
    vectors = []
    for y in space.rotate(outcomes):
        vectors += [space.adjusted(y), space.solved(y)]
    strengths = np.abs(store.dots(space.transpose(np.array(vectors))))
    tops = np.argsort(-strengths, axis=1, kind="stable")[:, : min(N_TOP, limit // 4)]
    return [np.union1d(pair, listed[: limit // 3]) for pair in tops.reshape(len(outcomes), -1)]


def _run(groups: list[list[Chain]], settings: Settings, bar: Any) -> None:
    advance = joblib.delayed(single_threaded_blas()(Chain.run))

    def rounds(running: list[list[Chain]], n_sweeps: int, burn_in: bool) -> None:
        chains = [chain for group in running for chain in group]
        for done in range(0, n_sweeps, _ROUND):
            count = min(_ROUND, n_sweeps - done)
            parallel(advance(chain, count, burn_in) for chain in chains)
            bar.update(count * len(chains))
            if chains and not chains[0].space.spectrum.is_full:
                _correct(chains)

    total = settings.n_sweeps or settings.first
    with joblib.Parallel(settings.n_jobs, backend="threading") as parallel:
        rounds(groups, total // 4, True)
        rounds(groups, total - total // 4, False)
        while settings.n_sweeps is None and total < MAX_SWEEPS:
            groups = [chains for chains in groups if r_hat(chains) > MAX_R_HAT]
            bar.total += total * len(groups) * settings.n_chains
            rounds(groups, total, False)
            total *= 2


def _correct(chains: list[Chain]) -> None:
    """Measure how far a partial spectrum is off in r'Pr. Unchecked, a chain would drift to where
    that flatters it."""
    space, rows = chains[0].space, np.array([chain.current_residuals() for chain in chains])
    exact, rotated = space.refined(rows, None, 0.03)
    for chain, before, after in zip(chains, rows, rotated, strict=True):
        squares = exact.reml.project(after)[1] @ after
        chain.correction = squares / np.maximum(space.reml.project(before)[1] @ before, 1e-300)


def r_hat(chains: list[Chain]) -> float:
    """Return the split R-hat of the heritability: 1 if all halves of the chains look alike."""
    traces = np.array([chain.trace for chain in chains])[:, :, 0]
    size = traces.shape[1] // 2
    halves = traces[:, : 2 * size].reshape(-1, size)
    within, between = halves.var(axis=1, ddof=1).mean(), halves.mean(axis=1).var(ddof=1)
    return float(np.sqrt((size - 1) / size + between / within)) if within > 1e-12 else 1.0


def _average(chains: list[Chain], unit: float, origin: float) -> Posterior:
    store, space, y = chains[0].store, chains[0].space, chains[0].y
    trace = np.vstack([chain.trace for chain in chains])
    # Conditional means vary less than draws.
    means = [chain.conditional / np.maximum(chain.visits, 1) for chain in chains]
    inclusion, effects = np.mean(means, axis=0) * (store.factors > 0)
    sparse_part = _sparse_part(store, effects, chains)
    of_subjects = np.sum([chain.subject_sum for chain in chains], axis=0) / len(trace)
    residuals = y - space.rotate(sparse_part) - of_subjects
    # The chains' background goes with their draws, so it is corrected for the difference.
    drawn, dual = np.sum([[c.residuals, c.dual] for c in chains], axis=0) / len(trace)
    level = int(np.median(trace[:, 4]))
    if space.spectrum.is_full:
        dual += space.split(residuals - drawn, level)
    else:  # with this many samples, h2 hardly varies
        space, (residuals,) = space.refined(residuals[None], space.h2[level])
        dual = space.split(residuals, level)
    fixed = space.fixed_effects(residuals, dual) * unit
    fixed[0] += origin
    return Posterior(
        effects=effects * unit,
        dual=space.transpose(dual) * unit,
        fixed=fixed,
        sparse_part=sparse_part * unit,
        inclusion=inclusion,
        error_variance=trace[:, 3].mean() * unit**2,
        r_hat=r_hat(chains),
        n_sweeps=chains[0].n_sweeps,
        unit=unit,
        origin=origin,
        states=[state for chain in chains for state in chain.states],
        trace=trace,
        space=chains[0].space,
    )


def _sparse_part(store: Store, effects: NDArray, chains: list[Chain]) -> NDArray:
    """Return Z `effects`, with the working sets as they are and the others rounded."""
    working, others = np.unique(np.hstack([chain.working for chain in chains])), effects.copy()
    others[working] = 0
    exact = effects[working] @ standardised_rows(store.columns, working)
    return exact + store.times(others) if others.any() else exact
