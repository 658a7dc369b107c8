"""From a `JointProblem` to its credible sets: which features to load, and which effects count."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special
from sklearn.exceptions import ConvergenceWarning

from ..._data.columns import Columns
from ..._data.standardise import standardised_rows
from ..._kinship.kinship import Kinship
from ..._kinship.spectrum import FullSpectrum, SubjectSpectrum
from ..._screening.decide import NARROW
from ..._utils.threads import single_threaded_blas
from ..._utils.warnings import warn
from ..problem import JointProblem
from ..rotated import Rotated
from .single_effects import MAX_EFFECTS, Effect, SingleEffects, SusieFit

N_TOP = 1000  # of each ranking are candidates
MAX_CANDIDATES, _MAX_VALUES = 8000, 2**27
_NEIGHBOUR = 0.5  # the correlation with a top variant from which a feature must be a candidate
_MAX_PASSES = 4
_HIDDEN = 4.0
_MAX_SOLVES, _MAX_REFITS = 64, 5  # of features at once, with a partial spectrum
_LEVEL = 0.05  # over all features, at which an effect must not rest on outliers
_SLACK = 3.0  # in z^2, within which the normal tail will do


class CredibleSet(NamedTuple):
    members: NDArray  # columns of X, the likeliest first
    probability: float
    min_correlation: float
    effect: float  # per unit of the first member, if that is the cause
    variance_share: float
    log10_bayes_factor: float


class FineMap(NamedTuple):
    sets: list[CredibleSet]  # the largest share of the variance first
    inclusion: NDArray  # (n_features,)
    n_dropped: int  # effects that rest on outliers


class _Candidates:
    """The loaded features. Exact copies, and mirror images, share one row of `z`."""

    def __init__(self, columns: Columns, space: Rotated) -> None:
        self.columns, self.space = columns, space
        self.features, self.rows = np.empty((2, 0), np.intp)
        self.z, self.first = np.empty((0, len(space.values)), np.float32), np.empty(0, np.intp)
        self._known: dict[int, int] = {}

    def add(self, features: NDArray) -> None:
        z, n_known = standardised_rows(self.columns, features), len(self._known)
        signs = np.sign(z[np.arange(len(z)), (np.abs(z) > 1e-3).argmax(axis=1)])
        keys = (
            hash(np.rint(row * (sign * 2**12)).astype(np.int32).tobytes())
            for row, sign in zip(z, signs, strict=True)
        )
        rows = np.array([self._known.setdefault(key, len(self._known)) for key in keys])
        distinct, first = np.unique(rows, return_index=True)
        new = first[distinct >= n_known]
        rotated = self.space.adjusted(self.space.rotate(z[new])).astype(np.float32)
        self.z, self.first = np.vstack([self.z, rotated]), np.append(self.first, features[new])
        self.features, self.rows = np.append(self.features, features), np.append(self.rows, rows)

    def copies(self) -> NDArray:
        return np.bincount(self.rows)


def fine_map(problem: JointProblem, y: NDArray, coverage: float, min_correlation: float) -> FineMap:
    columns, kinship = problem.screened, problem.kinship
    # A predictor leaves the strata to the screen. Here they would confound.
    fixed = np.hstack([problem.fixed, problem.design.basis])
    spectrum = kinship.spectrum_for(y[None], fixed, problem.precisions)
    with single_threaded_blas():
        if problem.design.subjects is not None:  # a subject's errors are correlated
            assert isinstance(spectrum, FullSpectrum)
            subjects = SubjectSpectrum(problem.design.subjects)
            correlation = subjects.heritability(y, problem.design.basis)
            spectrum = spectrum.correlated(subjects.whiten(np.eye(len(y)), correlation))
        highest = _largest_background(len(y), kinship.columns.shape[1])
        space, peak = Rotated(fixed, problem.precisions, spectrum, highest), np.ptp(y)
        y = space.adjusted(space.rotate((y - y.mean()) / peak))  # so that squares cannot overflow
        spread = np.sqrt(y @ y / space.df)
        candidates, fit, factors = _settled_search(problem, space, y / spread)
        absent = np.ones(len(candidates.features))
        sets: dict[frozenset, CredibleSet] = {}
        sound = [x for x in fit.effects if not _is_unsound(x, fit, candidates, y / spread)]
        for effect in sound:
            chances = (effect.chances / candidates.copies())[candidates.rows]
            absent *= 1 - chances.clip(max=1)
            members, probability = _smallest_set(candidates, chances, coverage)
            least = _least_correlation(columns, members) if members.size else -1
            if least < min_correlation - 1e-6 or frozenset(members) in sets:
                continue
            # The top variant is the first copy.
            row = int(np.argmax(candidates.first == members[0]))
            # Two effects can settle on one feature, and share its size.
            mean = sum(x.means[row] for x in sound if x is effect or x.chances[row] > coverage)
            z = candidates.z[row]
            sets[frozenset(members)] = CredibleSet(
                columns.positions[members],
                probability,
                least,
                effect=float(mean * factors[members[0]] * spread * peak),
                variance_share=float(min(mean**2 * (z @ z) / space.df, 1)),
                log10_bayes_factor=effect.log_factor / np.log(10),
            )
    if not fit.converged or len(fit.effects) == MAX_EFFECTS:
        warn(
            f"The fit of the credible sets did not converge, or reached {MAX_EFFECTS} effects, so "
            "they are unreliable. Check for confounding, or take one chromosome at a time.",
            ConvergenceWarning,
        )
    inclusion = np.zeros(len(problem.adjusted))
    inclusion[columns.positions[candidates.features]] = 1 - absent
    ordered = sorted(sets.values(), key=lambda each: -each.variance_share)
    return FineMap(ordered, inclusion, len(_supported(fit.effects)) - len(_supported(sound)))


def _is_unsound(effect: Effect, fit: SusieFit, candidates: _Candidates, y: NDArray) -> bool:
    """Take the top variant's score against what the other effects and the background leave."""
    space, columns = candidates.space, candidates.columns
    residuals = y - sum(other.fitted for other in fit.effects if other is not effect)
    residuals = space.transpose(space.project(residuals, fit.level)[1])
    top = standardised_rows(columns, candidates.first[[effect.chances.argmax()]])[0]
    return rests_on_outliers(top.astype(float), residuals, columns.shape[1])


def _largest_background(n_samples: int, n_features: int) -> float:
    """Return the h2 at which the background adds `_HIDDEN` to the variance of a feature's z.

    A background stands for effects that are too small to see. With fewer features than samples, a
    larger one could absorb plain causes. A narrow table has no use for one.
    """
    odds = _HIDDEN * n_features / n_samples * (n_features >= NARROW)
    return odds / (1 + odds) if n_features < n_samples else 1.0


def _settled_search(
    problem: JointProblem, space: Rotated, y: NDArray
) -> tuple[_Candidates, SusieFit, NDArray]:
    """Make a partial spectrum exact for the residuals and the likely causes, and search again."""
    solved = np.empty(0, np.intp)
    for _ in range(_MAX_REFITS):
        candidates, fit, factors = _search(problem, space, y)
        each = (effect.chances for effect in _supported(fit.effects))
        chances = np.max([np.zeros(len(candidates.z)), *each], axis=0)
        chances[np.isin(candidates.first, solved)] = 0
        if space.spectrum.is_full or chances.max() < (0.2 if solved.size else 0.01):
            return candidates, fit, factors
        rows = np.argsort(-chances, kind="stable")[: min(_MAX_SOLVES, np.sum(chances >= 0.01))]
        residuals = y - sum(effect.fitted for effect in fit.effects)
        space, (y, *_) = space.refined(np.array([y, residuals]))
        z = space.rotate(standardised_rows(problem.screened, candidates.first[rows]))
        space, (y, *_) = space.refined(np.vstack([y, z]), space.h2[fit.level], 0.03)
        solved = np.append(solved, candidates.first[rows])
    return candidates, replace(fit, converged=False), factors


def _search(
    problem: JointProblem, space: Rotated, y: NDArray
) -> tuple[_Candidates, SusieFit, NDArray]:
    """Fit the best features, add their neighbours and what the fit brings out, and fit again."""
    rank = problem.selector.result_.rank[~problem.adjusted]
    everything, m = Kinship(problem.screened, problem.kinship.runner), int(np.count_nonzero(rank))
    limit = max(64, min(MAX_CANDIDATES, _MAX_VALUES // len(y)))
    vectors = np.array([y, space.solved(y)])
    scores, _, factors = everything.dots(space.transpose(vectors).T, "Candidates")
    keys = -np.vstack([np.abs(scores), -rank]) + np.where(rank, 0, np.inf)
    orders = np.argsort(keys, kind="stable")
    candidates = _Candidates(problem.screened, space)
    candidates.add(np.unique(orders[:, : min(N_TOP, limit // 4, m)]))
    seen = np.empty(0, np.intp)  # the top variants whose neighbours have been added
    for passes in range(_MAX_PASSES + 1):
        model = SingleEffects(space, y, candidates.z, candidates.copies(), m)
        fit = model.refine(model.fit())
        tops = candidates.first[[effect.chances.argmax() for effect in _supported(fit.effects)]]
        tops = np.setdiff1d(tops, seen)
        if len(candidates.features) == m or not tops.size or passes == _MAX_PASSES:
            break
        residuals = space.transpose(space.project(model.residuals(fit), fit.level)[1])
        unit = np.sqrt(fit.scale * np.median(model.ss[fit.level]))
        vectors = np.vstack([residuals / unit, standardised_rows(problem.screened, tops) / len(y)])
        found = np.abs(everything.dots(vectors.T, "Neighbours")[0]) * (rank > 0)
        found[:, candidates.features] = 0
        closeness = np.maximum(found[1:].max(axis=0), 0.8 * (found[0] > 4))
        wanted = np.argsort(-closeness, kind="stable")[: np.count_nonzero(closeness > _NEIGHBOUR)]
        room = max(0, limit - len(candidates.features))
        if len(wanted) > room and closeness[wanted[room]] > 0.9:
            warn(
                f"More features correlate with a signal than the {limit:,} that can be loaded, so "
                "some credible sets are too small. Merge or drop features that are nearly copies."
            )
        if not wanted[:room].size:
            break
        candidates.add(np.sort(wanted[:room]))
        seen = np.append(seen, tops)
    return candidates, fit, factors


def _supported(effects: list[Effect]) -> list[Effect]:
    """Return the effects that could come to have a set."""
    return [effect for effect in effects if effect.log_factor > 1]


def _smallest_set(
    candidates: _Candidates, chances: NDArray, coverage: float
) -> tuple[NDArray, float]:
    """Take the likeliest features until they hold `coverage`, with all copies of the last."""
    order = np.lexsort((candidates.rows, -chances))
    size = int(np.searchsorted(chances[order].cumsum(), coverage))
    if size == len(order):
        return order[:0], 0.0
    last = np.flatnonzero(candidates.rows[order] == candidates.rows[order[size]])[-1]
    return candidates.features[order[: last + 1]], float(min(chances[order[: last + 1]].sum(), 1))


def _least_correlation(columns: Columns, members: NDArray) -> float:
    z = standardised_rows(columns, members)
    runs = (z[start : start + 256] @ z.T for start in range(0, len(z), 256))
    return min(1.0, *(float(np.abs(run).min()) / z.shape[1] for run in runs)) if len(z) > 1 else 1.0


def rests_on_outliers(x: NDArray, residuals: NDArray, n_features: int) -> bool:
    """Judge the score s = x'u, for standardised x and residuals u, both (n,), by u's own tails.

    Were each u drawn from those seen, s would have the cumulant function K(t), the sum over i of
    log mean exp(t x_i u). Its tail is then under exp(-w^2 / 2), with w^2 = 2 max(t s - K(t)), which
    is Chernoff's bound. For normal residuals w^2 is z^2 = s^2 / n.
    """
    # Rounding leaves few distinct values, whatever n is.
    x, u = (np.round((v - v.mean()) / (v.std() or 1) * 20) / 20 for v in (x, residuals))
    x, u = x - x.mean(), u - u.mean()
    score, variance = x @ u, (x @ x) * u.var()
    (x, of_x), (u, of_u) = (np.unique(v, return_counts=True) for v in (x * np.sign(score), u))

    def exponent(log_t: float) -> float:
        t = np.exp(log_t)
        cumulants = special.logsumexp(t * np.outer(x, u), b=of_u / of_u.sum(), axis=1)
        return of_x @ cumulants - t * abs(score)

    w2 = -2 * optimize.minimize_scalar(exponent, bounds=(-12, 4), method="bounded").fun
    return bool(score**2 > variance * (w2 + _SLACK) and w2 < 2 * np.log(n_features / _LEVEL))
