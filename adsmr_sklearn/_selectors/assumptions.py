"""The second step of a fit: check what the test assumes, and adjust where the data say so.

A `Check` is a function that tells, and one that adjusts and says what it did. To add one, write
those two here and list them in `CHECKS`. docs/assumptions.md has the reasons for the constants.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special
from sklearn.base import clone

from .._data.block import Block
from .._data.columns import Columns, Patches
from .._data.containers import StoredCalls
from .._data.copies import copied_rows
from .._data.features import with_flags
from .._data.standardise import orthonormal, project_out, residuals_of, standardise, unit_columns
from .._data.variables import CLASSES, QUANTITY, SURVIVAL, TRAITS, as_variables
from .._engine.cache import recent
from .._engine.tasks import MapJob, SumJob
from .._engine.ties import strongest
from .._kernels.corrections import is_off_f
from .._kernels.histograms import shapes_of
from .._models.autoregression import correlations, is_periodic, white_noise_pvalue
from .._models.missingness import MissingnessTest, informative
from .._models.noise import noise_of
from .._models.repeats import MEANS, RANDOM
from .._models.target import fit_null_model, inverse_normal
from .._models.time_order import MIN_ROWS, for_time
from .._utils.combinations import conflict
from .._utils.parameters import is_on
from .._utils.stepwise import Stepwise
from .._utils.threads import single_threaded_blas
from .._utils.warnings import DataWarning, held, listed, warn
from .advice import are_genotypes
from .arguments import FitArguments
from .scanning import full_design, marginal_scan
from .study import Study, read_study

Adjusted = tuple[Study, str]


class Check(NamedTuple):
    name: str  # its key in `adjustments_`
    tell: Callable[[Study], Any]  # returns None if the assumption holds, and else what it found
    adjust: Callable[[Study, Any], Adjusted]
    setting: str = ""  # the parameter whose True or False overrules it
    remedy: str = ""  # its key in the table of refused combinations
    trouble: str = ""  # for the warning, where the remedy is refused


def check_assumptions(study: Study) -> Study:
    with study.kinship.algebra() if study.selector.mixed else single_threaded_blas():
        return reduce(_checked, CHECKS, study)


def _checked(study: Study, check: Check) -> Study:
    asked = getattr(study.selector, check.setting, "auto")
    if check.setting == "time_ordered" and is_on(asked):  # `read_study` has flagged the gaps
        return check.adjust(study, None)[0]
    is_due = asked == "auto" and study.selector.check_assumptions
    if not is_due or (found := _told(check, study)) is None:
        return study
    if reason := check.remedy and conflict(**study.settings() | {check.remedy: True}):
        warn(f"{check.trouble} Nothing was adjusted, since {reason}", DataWarning)
        return study
    adjusted, sentence = check.adjust(study, found)
    return replace(adjusted, adjustments=study.adjustments | {check.name: sentence})


def _told(check: Check, study: Study) -> Any:
    """Only that an assumption holds is remembered. What else a check finds can be a copy of y."""
    if not study.remembers:
        return check.tell(study)
    found = None if recent.get(key := study.key_of(check.name)) else check.tell(study)
    if found is None:
        recent.put(key, {"holds": True})
    return found


def _over(
    study: Study, columns: Columns, work: Callable, kind: type = MapJob, cells: int = 2**18
) -> NDArray:
    """Make a quiet pass, which joins or adds up what `work` gives for each block."""
    job = kind(work, max(16, cells // columns.shape[0]), 200.0 * columns.shape[0])
    if np.prod(columns.shape) < 2**20:  # less work than starting the threads
        return job(columns.blocks(job.block_width))
    return replace(study.runner, verbose=0).result(columns, job, "")


def _read_again(study: Study, arguments: FitArguments) -> Study:
    with held():  # the first reading gave its warnings
        again = read_study(study.selector, arguments, study.names, study.joint)
    kept = "seed", "runner", "key", "remembers"
    return replace(again, **{x: getattr(study, x) for x in kept}).with_columns(again.columns)


def _numbers(study: Study) -> Columns:
    """Return the screened columns of numbers, each by itself and with its own rows."""
    layout, columns = study.layout, study.columns
    source = getattr(columns, "source", columns)
    source = replace(source, rows=study.arguments.rows, subjects=None, patches=columns.patches)
    return source.subset(~layout.adjusted[layout.owners] & (layout.n_levels < 0))


def _rest_of_y(study: Study, basis: NDArray) -> NDArray:
    """Return y's residual as orthonormal columns. A tall table's classes are pooled into a few."""
    target, most = study.target, max(4, 2**22 // len(basis))
    target = replace(target, values=target.values % most) if target.kind == CLASSES else target
    return orthonormal(residuals_of(unit_columns(target.as_numbers()), basis))


def _patched(study: Study, patches: Patches) -> tuple[Study, str]:
    """`patches` have places among the rows in use. Also return the names of their columns."""
    rows, old = study.arguments.rows, study.columns.patches or {}
    for j, cells in patches.items():
        cells[0] = cells[0] if rows is None else rows[cells[0].astype(np.intp)]
        old = old | {j: np.hstack([old[j], cells]) if j in old else cells}
    names = listed(study.names[np.unique(study.layout.owners[list(patches)])])
    return study.with_columns(replace(study.columns, patches=old)), names


# Copies of rows


def _find_copies(study: Study) -> NDArray | None:
    if study.treatment == MEANS or is_on(study.selector.time_ordered):
        return None
    labels = pd.util.hash_pandas_object(pd.DataFrame(study.target.values), index=False).to_numpy()
    return copied_rows(study.screened, labels, study.subjects)


def without_copies(selector: Any, data: FitArguments) -> tuple[FitArguments, dict[str, str]]:
    """A joint model drops them first, so that no fold holds out the copy of a training row."""
    with held():  # its screen gives these warnings
        study = read_study(clone(selector).set_params(mixed=False), data, joint=True)
    if not selector.check_assumptions or (is_copy := _find_copies(study)) is None:
        return data, {}
    study, sentence = _drop_copies(study, is_copy)
    return study.arguments, {CHECKS[0].name: sentence}


def _drop_copies(study: Study, is_copy: NDArray) -> Adjusted:
    sentence = f"{is_copy.sum():,} of {len(is_copy):,} rows repeat others, and were left out."
    return _read_again(study, study.arguments.take(np.flatnonzero(~is_copy))), sentence


# Integers that could be classes or a quantity


def _find_other_reading(study: Study) -> pd.Series | None:
    """Return y as the other kind, if the features show far more signal for that."""
    target, selector, n = study.target, study.selector, study.design.n_samples
    is_fixed = study.joint or selector.mixed or selector.rank_transform
    is_fixed = is_fixed or target.has_odds or target.tails == "saddlepoint"
    if is_fixed or target.kind not in (QUANTITY, CLASSES):
        return None
    if selector.score_func not in ("auto", "nonlinear") or (target.values % 1).any():
        return None
    y = as_variables(study.arguments.y, "y", study.layout.features.shape[0])[0][1]
    _, codes, counts = np.unique(target.values, return_inverse=True, return_counts=True)
    # Counts thin out to single values at their far end, and the classes of a study do not.
    is_thin = target.kind == QUANTITY and (len(counts) > 100 or np.mean(counts < 2) > 0.1)
    if y.dtype.kind not in "iuf" or len(counts) < 3 or is_thin:
        return None
    # Each reading as orthonormal columns, for y and for nine permutations of it.
    rng, basis = np.random.default_rng(0), study.design.basis
    ranks = special.ndtri((counts.cumsum() - counts / 2) / n)  # which no far value dominates
    most = min(len(counts), max(10, 2**23 // n))  # a tall table's classes are pooled
    readings = ranks[:, None], np.eye(most)[np.arange(len(counts)) % most]
    draws = [codes, *(rng.permutation(codes) for _ in range(9 * (n * codes.max() < 2**19)))]
    parts = [orthonormal(residuals_of(unit_columns(x[i]), basis)) for i in draws for x in readings]
    sizes = np.array([part.shape[1] for part in parts])
    if not sizes.all():
        return None
    levels = special.chdtri(sizes, 1 / max(study.screened.shape[1], 20))
    work = partial(_evidence, np.hstack(parts).astype(np.float32), sizes, levels)
    evidence = _over(study, study.screened, work, SumJob).reshape(-1, 2)
    other = int(target.kind == QUANTITY)
    if evidence[0, other] - evidence[0, 1 - other] <= 2 + evidence[1:, other].max(initial=2):
        return None
    return y.astype("category" if other else float)


def _evidence(vectors: NDArray, sizes: NDArray, levels: NDArray, block: Block) -> NDArray:
    """Add up by how much -log p passes log m, roughly, and by 8 at most for each column."""
    z = standardise(block, np.float32).z.clip(-4, 4)
    sums = np.add.reduceat((vectors.T @ z) ** 2, sizes.cumsum() - sizes)
    slopes = (1 - (sizes - 1) / (levels + 1)) / 2  # of -log p in a chi-squared, near its level
    return ((sums - levels[:, None]) * slopes[:, None]).clip(0, 8).sum(axis=1)


def _read_otherwise(study: Study, y: pd.Series) -> Adjusted:
    kind = "a quantity" if y.dtype == float else f"{y.nunique()} classes"
    sentence = f"y's whole numbers were read as {kind}, for which the features show more signal."
    return _read_again(study, replace(study.arguments, y=y)), sentence


# Wild cells


def _survey(study: Study) -> tuple[Columns, NDArray, NDArray]:
    """Return the columns of numbers, and mark those that may have gaps, and wild cells."""
    columns = _numbers(study)
    is_calls = isinstance(X := columns.matrix, StoredCalls) or getattr(X, "itemsize", 0) == 1
    if "survey" not in study.scans and columns.shape[1] and not is_calls:
        study.scans["survey"] = _over(study, columns, _look_at, cells=2**22)
    has_gaps, may_be_wild = study.scans.get("survey", np.zeros((2, columns.shape[1]), bool))
    return columns, has_gaps, may_be_wild


def _look_at(block: Block) -> NDArray:
    """Set each column's range against that of the middle half of a few rows."""
    n, values = block.values.shape[0], block.values
    if not isinstance(values, np.ndarray):  # a sparse column has many values only if it is full
        found, full = np.zeros((2, len(block.labels)), bool), np.diff(values.indptr) > n / 20
        found[0] = np.isnan(values.sum(axis=0))
        found[1, full] = _look_at(Block(values[:, full].toarray(), block.labels[full]))[1]
        return found
    few = np.sort(values[:: max(1, n // 12)].T.astype(float, order="C"))
    last, rows = np.maximum(np.sum(few == few, axis=1) - 1, 0), np.arange(len(few))
    with np.errstate(invalid="ignore", over="ignore"):
        middle = few[rows, last - last // 4] - few[rows, last // 4]
        width = values.max(axis=0).astype(float) - values.min(axis=0)
        if (gaps := np.isnan(width)).any():
            width = np.fmax.reduce(values).astype(float) - np.fmin.reduce(values)
        return np.array([gaps, (width > 15 * middle) & ((width > 20) | (few % 1 > 0).any(axis=1))])


def _find_wild_cells(study: Study) -> Patches | None:
    """A cell is wild if it lies over 20 times the 5% to 95% range from the median."""
    if study.target.model.ranks_features or callable(study.target.test):
        return None
    (columns, _, doubtful), patches = _survey(study), {}
    for block in replace(columns, labels=columns.positions).subset(doubtful).blocks():
        x = block.dense().T.astype(float)
        ordered, last = np.sort(x), np.sum(x == x, axis=1, keepdims=True) - 1
        places = np.hstack([-(-last // 20), last // 2, last - -(-last // 20)])
        low, middle, high = np.take_along_axis(ordered, places, 1).T[..., None]
        n_values = np.sum((np.diff(ordered) > 0) & (ordered[:, 1:] <= high), axis=1)
        can_have = (n_values >= 10) & (np.abs(x - 1) > 1).any(axis=1)  # dosages lie from 0 to 2
        wild = np.isfinite(x) & (np.abs(x - middle) > 20 * (high - low)) & can_have[:, None]
        for j in np.flatnonzero(wild.any(axis=1)):
            rest = x[j, ~wild[j]]
            new = x[j, wild[j]].clip(np.nanmin(rest), np.nanmax(rest))
            patches[int(block.labels[j])] = np.array([np.flatnonzero(wild[j]), new])
    return patches or None


def _clip(study: Study, patches: Patches) -> Adjusted:
    count, (study, names) = sum(x.shape[1] for x in patches.values()), _patched(study, patches)
    return study, f"{count:,} wild value(s) were clipped for the tests, in {names}."


# Gaps that depend on y


def _find_informative_gaps(study: Study) -> NDArray | None:
    (columns, has_gaps, _), layout = _survey(study), study.layout
    doubtful = np.append(columns.positions[has_gaps], np.flatnonzero(layout.n_levels >= 0))
    if not doubtful.size or not study.can_flag_gaps() or is_on(study.selector.time_ordered):
        return None
    features, test = np.unique(layout.owners[doubtful]), MissingnessTest.of(study.target)
    found = informative(_over(study, study.columns.subset(features), test.run)[1], 0.01)
    return features[found] if found.size else None


def _flag_gaps(study: Study, features: NDArray) -> Adjusted:
    columns = with_flags(study.columns, np.isin(study.layout.owners, features))
    sentence = f"The gaps of {len(features):,} feature(s) depend on y, and were tested too"
    return study.with_columns(columns), f"{sentence}: {listed(study.names[features])}."


# A few huge values of y


def _find_huge_values(study: Study) -> float | None:
    target, n = study.target, study.design.n_samples
    if target.kind != QUANTITY or target.test != "linear" or target.has_classes or n < 20:
        return None
    rest = residuals_of(unit_columns(target.as_numbers()), study.design.basis)
    squares = np.sort(rest[:, 0] ** 2)
    share = squares[-(n // 20) :].sum() / max(squares.sum(), 1e-300)
    return share if share > 0.65 and squares.sum() > 1e-12 else None


def _add_ranks(study: Study, share: float) -> Adjusted:
    y = np.column_stack([study.target.values, inverse_normal(study.target.values)])
    target = replace(study.target, values=y, kind=TRAITS, has_ranks=True)
    sentence = f"5% of the rows hold {share:.0%} of y's variance, so its ranks were tested too."
    return replace(study, target=target), sentence


# Rows in time order


def _find_autocorrelation(study: Study) -> bool | None:
    """Tell whether y's residual and its top features are autocorrelated, and y is not sorted."""
    target, design, n_lags = study.target, study.design, min(12, study.design.n_samples // 4)
    if study.subjects is not None or study.joint or target.mixed or target.kind == SURVIVAL:
        return None
    order = np.argsort(design.strata, kind="stable")  # series can be interleaved
    codes = pd.factorize(target.values.reshape(len(order), -1)[order, 0], sort=True)[0]
    n_steps, drift = np.count_nonzero(np.diff(codes)), abs(np.sign(np.diff(codes)).sum())
    is_sorted = n_steps <= 3 * codes.max() < len(codes) / 2 or drift > 0.8 * n_steps
    if n_lags < 3 or is_sorted or np.bincount(design.strata).min() < MIN_ROWS:
        return None

    def left_of_y(basis: NDArray) -> tuple[NDArray, NDArray]:
        """Return y's residual, and its autocorrelations, which are 0 if it is white."""
        y = _rest_of_y(study, basis)
        found = correlations(y[order], y[order], n_lags).sum(axis=1) / max(y.shape[1], 1)
        is_white = found[0] < 2.5 / len(y) ** 0.5
        return y, found * (not is_white or (y.size > 0 and white_noise_pvalue(y[order]) < 1e-3))

    y, of_y = left_of_y(design.basis)
    if not of_y.any() or is_periodic(codes):  # it was laid out so, and a filter leaves nothing
        return None
    strength = _over(study, study.screened, partial(_strength, y))
    if not (top := strongest(strength, 16, study.screened)).size:
        return None
    block, level = study.screened.pick(top), max(0.15, 9 * np.linalg.norm(of_y) / len(y) ** 0.5)

    def excess(basis: NDArray) -> NDArray:
        """By Bartlett's formula, the share by which each score's variance is too large."""
        x = residuals_of(standardise(block).z, basis)
        x = residuals_of(x, orthonormal(residuals_of(y, basis)))[order].round(8)
        return block.by_feature(2 * of_y @ correlations(x, x, n_lags), np.maximum)

    if (found := excess(design.basis)).max() <= level or are_genotypes(study.screened, top):
        return None
    # In a table that is sorted by a cause, that explains it all, and the filter would remove it.
    keys = block.features(np.argsort(-found)[: min(3, np.sum(found > level))])
    basis = design.with_term("keys", standardise(keys).z / len(y) ** 0.5).basis
    is_explained = np.linalg.norm(left_of_y(basis)[1]) < np.linalg.norm(of_y) / 2
    return None if is_explained and excess(basis).max() <= level else True


def _strength(y: NDArray, block: Block) -> NDArray:
    return block.by_feature(np.sum((y.T @ standardise(block).z) ** 2, axis=0), np.maximum)


def _filter_time(study: Study, _: Any) -> Adjusted:
    # A clipped cell would be a jump. As a gap, it takes the value before it.
    gaps = {j: cells * [[1], [np.nan]] for j, cells in (study.columns.patches or {}).items()}
    columns, tested = replace(study.columns, patches=gaps), ~study.adjusted
    lags = np.zeros(len(tested), bool)
    target, design, found, hidden = for_time(study.target, study.design, columns.subset(tested))
    lags[tested] = hidden
    columns = replace(columns, filter=found)
    sentence = "Nearby rows are alike, so y and the features were tested after a filter in time."
    return study.with_columns(columns, target=target, design=design, lags=lags), sentence


# A skewed y, with features that are rare or skewed too


def _find_skew(study: Study) -> bool | None:
    target = study.target
    if target.test != "linear" or target.tails != "auto" or target.has_classes:
        return None
    if target.weights is not None or study.design.n_samples < 8:  # the former correct any skew
        return None
    model = fit_null_model(target, study.design)
    noises = [noise_of(y) for y in model.targets.T[model.is_non_normal()]]
    work = partial(_needs_correction, noises)
    parts = study.screened.subset(slice(64)), study.screened  # a few columns often tell
    return (bool(noises) and any(_over(study, part, work).any() for part in parts)) or None


def _needs_correction(noises: list, block: Block) -> NDArray:
    shapes = shapes_of(block)
    return np.any([is_off_f(noise, shapes, block) for noise in noises], axis=0)


def _correct_tails(study: Study, _: Any) -> Adjusted:
    sentence = "y is far from normal, so features that are so too have saddlepoint p-values."
    return replace(study, target=replace(study.target, is_skewed=True)), sentence


# Unequal spread


def _find_spread(study: Study) -> tuple[NDArray, float] | None:
    """Return the features' variance in each row, if it is larger where y's residual is."""
    target, columns = study.target, study.screened
    if target.test not in ("linear", "logistic", "anova") or target.weights is not None:
        return None
    if target.mixed or study.treatment == RANDOM:
        return None
    design = full_design(study)
    model, n = fit_null_model(replace(target, tails="normal"), design), design.n_samples
    y = _rest_of_y(study, design.basis)
    room = (1 - design.leverages() - np.sum(y**2, axis=1)).clip(0)
    work, rng = partial(_row_squares, design.basis, y), np.random.default_rng(0)
    # Some columns tell whether it is worth a pass over all.
    sample = columns.subset(slice(None, None, 1 + columns.shape[1] // 256))
    for part, least, share in ((sample, 1.05, 0.9), (columns, 1.1, 0.99)):
        if not (sums := _over(study, part, work, SumJob)).any():
            return None
        spread = np.divide(sums / sums.sum() * room.sum(), room, np.ones(n), where=room > 1e-6)
        if (factor := model.variance_factors(spread).max()) <= least:
            return None
        draws = (model.variance_factors(rng.permutation(spread)).max() for _ in range(199))
        if round(200 * (1 - share)) in accumulate(int(draw >= factor) for draw in draws):
            return None
    return spread, factor


def _row_squares(basis: NDArray, y: NDArray, block: Block) -> NDArray:
    """Add up each row's squared residuals, of variance 1. Plain signals have no say."""
    rest = project_out(standardise(block).z.T, basis)
    explained = np.sum((rest @ y) ** 2, axis=1)
    squares = np.square(project_out(rest, y))
    variances = squares.mean(axis=1)
    is_noise = (variances > 1e-9) & (explained <= special.chdtri(y.shape[1], 1e-4) * variances)
    return is_noise / variances.clip(1e-9) @ squares


def _allow_for_spread(study: Study, found: tuple[NDArray, float]) -> Adjusted:
    sentence = (
        f"The features spread more where y is unusual, which makes a score's variance up to "
        f"{found[1]:.2f} times too large. The p-values allow for that."
    )
    return replace(study, design=replace(study.design, spread=found[0])), sentence


# Gaps in a feature that the covariates or other features predict


def _find_predictable_gaps(study: Study) -> Patches | None:
    """A mean in such a gap weakens the effect, and lets a lead's neighbours pass for causes."""
    is_given = study.design.terms or study.selector.conditional
    if not is_given or study.joint or study.columns.filter or study.treatment == MEANS:
        return None
    if study.target.model.ranks_features or callable(study.target.test):
        return None
    (columns, has_gaps, _), basis, patches = _survey(study), study.design.basis, {}
    if not isinstance(basis, np.ndarray):  # too many strata for a regression of each column
        basis = replace(study.design, absorbed=None).basis
    is_single = study.columns.sizes[study.layout.owners[columns.positions]] == 1
    columns, strong, donors = replace(columns, labels=columns.positions), [], basis[:, :0]
    if study.selector.conditional and (scan := marginal_scan(study)).missing[0].any():
        strength, features = scan.observed.neg_log10_pvalues, np.flatnonzero(~study.adjusted)
        top = strongest(strength, min(500, 1 + 2**24 // len(basis)), study.screened)
        # About the z that a lead's gaps would lend to a copy of it.
        lent = np.sqrt(4.6 * strength[top]) * scan.missing[0, top] / len(basis)
        strong = np.flatnonzero(np.isin(study.layout.owners, features[top[lent > 1][:50]])).tolist()
        donors = standardise(study.screened.pick(top)).z if strong else donors
    wanted = (has_gaps & bool(study.design.terms)) | np.isin(columns.positions, strong)
    for block in columns.subset(wanted & is_single).blocks():
        for j, x in zip(block.labels.tolist(), block.dense().T.astype(float), strict=True):
            others = np.column_stack([basis, *_donors(x, basis, donors)]) if j in strong else basis
            if (filled := _predicted(x, others)) is not None:
                patches[j] = np.array([np.flatnonzero(np.isnan(x)), filled])
    return patches or None


def _donors(x: NDArray, basis: NDArray, z: NDArray) -> NDArray:
    """Choose among the columns `z` by forward steps. Those that share x's gaps cannot help."""
    known = ~np.isnan(x)
    z = z[:, z[~known].any(axis=0)]
    rows = project_out(np.vstack([x[known], z[known].T]), np.linalg.qr(basis[known])[0])
    steps, left = Stepwise(rows[1:] @ rows[1:].T, rows[1:] @ rows[:1].T), rows[0] @ rows[0]
    while z.size and len(steps.chosen) < known.sum() / 20:
        gains = steps.gains(1e-6 * len(x))
        if gains.max() <= 10 * left / known.sum() + 1e-9 * (rows[0] @ rows[0]):
            break
        left -= gains.max()
        steps.add(int(gains.argmax()))
    return z.T[steps.chosen]


def _predicted(x: NDArray, others: NDArray) -> NDArray | None:
    """Return x in its gaps, by a regression on `others`, if that differs much from its mean."""
    known, q = ~np.isnan(x), others.shape[1]
    if known.all() or known.sum() < 2 * q + 2 or q < 2:
        return None
    mean, inside = x[known].mean(), others[known]
    fitted = others @ np.linalg.lstsq(inside.T @ inside, (x[known] - mean) @ inside, rcond=1e-10)[0]
    error, explained = np.sum((x[known] - mean - fitted[known]) ** 2), np.sum(fitted[known] ** 2)
    is_real = explained * (known.sum() - q) > special.chdtri(q - 1, 1e-6) * error
    return mean + fitted[~known] if is_real and np.sum(fitted[~known] ** 2) > error / 50 else None


def _fill_gaps(study: Study, patches: Patches) -> Adjusted:
    study, names = _patched(study, patches)
    return study, f"Gaps were filled in by regression, and not by the mean, in {names}."


_COPIES, _HUGE = "Many rows repeat others.", "A few rows hold most of y's variance."
_IN_TIME = "y and the top features are autocorrelated, so the p-values are too small."
CHECKS = [
    Check("duplicate_rows", _find_copies, _drop_copies, "", "copies", _COPIES),
    Check("integer_y", _find_other_reading, _read_otherwise),
    Check("wild_cells", _find_wild_cells, _clip),
    Check("informative_gaps", _find_informative_gaps, _flag_gaps, "test_missing"),
    Check("huge_y", _find_huge_values, _add_ranks, "", "ranks", _HUGE),
    Check("time_order", _find_autocorrelation, _filter_time, "time_ordered", "time", _IN_TIME),
    Check("skewed_y", _find_skew, _correct_tails),
    Check("unequal_variances", _find_spread, _allow_for_spread),
    Check("predictable_gaps", _find_predictable_gaps, _fill_gaps),  # last, as it may need the scan
]
