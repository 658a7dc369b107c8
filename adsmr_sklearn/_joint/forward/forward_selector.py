"""`ForwardSelectorCV`."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.model_selection import TimeSeriesSplit
from sklearn.utils import Tags

from ..._data.features import with_flags
from ..._engine.runner import Runner
from ..._models.design import make_design
from ..._selectors.arguments import FitArguments
from ..._selectors.base import set_fitted
from ..._selectors.docstrings import FEATURES_IN, FIT, FRAMES
from ..._selectors.groups import columns_in
from ..._selectors.transform import ColumnSelector
from ..._utils.annotations import Self
from ..._utils.docs import fill_docs
from ..._utils.flag_names import either, setting
from ..._utils.parameters import LEVEL, check, check_parameters, draw_seed, integer, is_integer
from ..._utils.warnings import warn
from ..folds import make_folds, splits_of, time_folds, with_groups_of
from . import curve
from .clipped import Clipped
from .guard import as_columns, fit_screen, read_target, screen_for
from .stand_ins import stand_ins
from .walks import MAX_COLUMNS, Outcome, Walk, curves, walk

_N_LISTED = 5  # stand-ins
_OF_THE_SCREEN = "adjust_for n_jobs verbose feature_groups test_missing time_ordered"


@fill_docs(features_in=FEATURES_IN, **FRAMES)
@dataclass(repr=False, eq=False)
class ForwardSelectorCV(ColumnSelector):
    """Keep a short list of features that predicts about as well as all of them.

    It adds one feature at a time to a ridge regression, and held-out rows choose the length. If
    a permutation test finds no sign of signal, it keeps nothing. It sees linear effects only.

    Parameters
    ----------
    n_features_to_select : "auto", int or float, default="auto"
        The length of the list, as a count or a fraction of the features. "auto" takes it from
        the held-out curve. The order of entry is the same for any length up to `max_features`.
    max_features : int, default=500
        The longest list that "auto" tries.
    tol : float, default=0.02
        "auto" keeps the shortest list whose held-out score is within this share of the best.
    shrinkage : "auto" or float, default="auto"
        The ridge penalty over the number of samples. A heavy one lets correlated features enter
        together, and average out their noise. "auto" is 2, or 0.04 if that is plainly better, as
        with a few strong causes.
    alpha_m : float, default=0.1
        The chance of keeping anything in pure noise.
    cv : int, cross-validation generator or iterable, optional
        The folds, as in scikit-learn. Default: five shuffled folds, twice. They are stratified for
        classes, and keep each of the `groups` together, as those of a number do.
    adjust_for : list of str or int, optional
        Columns of X that are covariates: always in the model with no penalty, and always kept.
    n_jobs : int, optional
        The number of threads. None takes the cores that BLAS would. No result depends on it.
    verbose : int, default=0
        If positive, show a progress bar on stderr. In a terminal, a long fit shows one anyway.
    random_state : int, RandomState or Generator, optional
        Seeds the permutations and the default folds.
    {frames}
    time_ordered : "auto" or bool, default="auto"
        The rows are in time order, and each of the `groups` is a series. The test for signal allows
        for that, and the default folds predict later rows from earlier ones. A `TimeSeriesSplit`
        as `cv` implies it. "auto" looks for it as the screens do.

    Attributes
    ----------
    support_ : ndarray of bool, shape (n_features,)
        The list, and the columns of `adjust_for`.
    n_features_ : int
        The length of the list, in which a group counts once.
    order_ : ndarray of int
        Its columns, in their order of entry.
    features_ : pandas.DataFrame
        A row for each feature, under its name or position. ``step`` counts from 1. ``gain`` is
        the share of y's variance, after the covariates, that the step explained in the training
        rows. ``fold_share`` is the share of the folds whose list of this length has the feature.
        ``n_stand_ins`` counts the dropped features that correlate with it by over 0.5 and would
        have had 80% of its gain, and ``stand_ins`` lists the best five. A firm member has a
        ``fold_share`` near 1 and no stand-ins.
    cv_results_ : dict of ndarray
        For each length ``n_features``, the held-out R² as ``mean_test_score``, ``std_test_score``
        and each split's score; and ``smoothed_test_score``, from which the length is chosen.
        Classes count as indicators. The arrays are empty if no step was taken.
    shrinkage_ : float
        The one that was used; NaN if no step was taken.
    global_pvalue_ : float
        The permutation p-value of "no signal at all".
    {categorical}
    {features_in}

    See Also
    --------
    AdSMRSelector : All features that go with y, and their p-values.
    plotting.ForwardCurveDisplay : The held-out curve.

    Examples
    --------
    >>> from adsmr_sklearn import ForwardSelectorCV
    >>> from adsmr_sklearn.datasets import make_gwas
    >>> X, y, causal = make_gwas(600, 1000, n_causal=3, random_state=0)
    >>> selector = ForwardSelectorCV(random_state=0).fit(X, y)
    >>> set(selector.order_[:3]) == set(causal)
    True
    """

    n_features_to_select: int | float | str = "auto"
    _: KW_ONLY
    max_features: int = 500
    tol: float = 0.02
    shrinkage: float | str = "auto"
    alpha_m: float = 0.1
    cv: Any = None
    adjust_for: Any = None
    n_jobs: int | None = None
    verbose: int = 0
    random_state: Any = None
    feature_groups: Any = None
    test_missing: bool | str = "auto"
    time_ordered: bool | str = "auto"
    check_assumptions: bool = True

    _IF_EMPTY = "No features were selected. Set n_features_to_select if the next step needs some."

    @fill_docs(**FIT)
    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        """Order the features, and choose the length of the list.

        Parameters
        ----------
        {X}
            A quantity, class labels, or numbers (n_samples, n_traits). Whole numbers are read
            as in `AdSMRSelector`.
        groups : array-like of shape (n_samples,), optional
            Labels of rows that are alike, such as one subject's. The folds and the test for signal
            allow for them.
        sample_weight : array-like of shape (n_samples,), optional
            The weight of each row's squared error; only their ratios matter. A 0 drops the row.

        {returns}
        """
        return self._fit(X, y, sample_weight, groups=groups)

    def _fit(self, X: Any, y: Any, sample_weight: Any, **variables: Any) -> Self:
        self._check_parameters()
        data = FitArguments.of(X, y, sample_weight, **variables)
        target, seed = read_target(data.y, data.n_samples), draw_seed(self.random_state)
        data = replace(data, y=target.values)
        options = {name: getattr(self, name) for name in _OF_THE_SCREEN.split()}
        options["check_assumptions"] = self.check_assumptions
        if self.time_ordered == "auto" and isinstance(self.cv, TimeSeriesSplit):
            options["time_ordered"] = True
        screen = screen_for(target, self.alpha_m, random_state=seed, **options)
        study, data, pvalue = fit_screen(screen, data)
        screen, layout = study.selector, study.layout
        adjusted, names = layout.adjusted, layout.names
        labels = layout.labels if layout.is_grouped or names is not None else layout.owners
        if pvalue > self.alpha_m:
            self._warn_of_noise(pvalue)
        if pvalue > self.alpha_m and self.n_features_to_select == "auto":
            fitted = _described(labels, np.empty(0, np.intp), np.empty((2, 0)), [])
            fitted |= {"shrinkage_": np.nan, "cv_results_": _results(np.empty((1, 0)), 0)}
        else:
            splits = self._splits(data, study.columns.filter is not None, seed)
            columns = replace(layout.features, patches=study.columns.patches)
            if "informative_gaps" in study.adjustments:
                columns = with_flags(columns, vars(study.columns)["flags"])
            # Among unrelated series the steps would take the spurious ones first.
            is_free = "time_order" not in study.adjustments or self.n_features_to_select != "auto"
            tried = ~adjusted & (screen.result_.support | is_free)
            features = Clipped(columns.subset(tried), Runner(self.n_jobs), seed)
            basis = make_design(len(data.y), data.covariates, None, layout.own).basis
            weights = np.ones(len(data.y)) if data.weights is None else data.weights
            outcome = Outcome(as_columns(data.y, study), basis, weights)
            fitted = self._select(features, outcome, splits, labels)
        kept = adjusted | np.isin(np.arange(len(adjusted)), fitted["order_"])
        fitted |= {"order_": columns_in(fitted["order_"], layout.owners)}
        fitted |= {"support_": kept[layout.owners], "global_pvalue_": pvalue, "_screener": screen}
        shared = "n_features_in_", "is_categorical_", "_keeps_frames", "adjustments_"
        fitted |= {name: getattr(screen, name) for name in shared}
        set_fitted(self, fitted if names is None else fitted | {"feature_names_in_": names})
        return self

    def _check_parameters(self) -> None:
        check("alpha_m", self.alpha_m, LEVEL)
        check("max_features", self.max_features, integer(1))
        check_parameters(**vars(self))

    def _warn_of_noise(self, pvalue: float) -> None:
        fate = "The list may all be noise."
        if self.n_features_to_select == "auto":
            name = either("n_features_to_select", "--n-features")
            fate = f"Nothing was kept; {name} overrides that."
        warn(f"There is no sign of signal: the p-value is {pvalue:.2g}, above alpha_m. {fate}")

    def _splits(self, data: FitArguments, in_time: bool, seed: int) -> list:
        classify = data.y.dtype.kind != "f"
        if self.cv is not None and not is_integer(self.cv):
            return splits_of(self.cv, data, classify)
        groups, n_folds = data.group_codes(), min(5, len(data.y)) if self.cv is None else self.cv
        if in_time:
            return time_folds(np.zeros(len(data.y)) if groups is None else groups, n_folds)
        seeds = [seed, seed + 1] if self.cv is None else [None]
        return [pair for x in seeds for pair in make_folds(data.y, groups, n_folds, classify, x)]

    def _count(self, m: int) -> int:
        """Return the length that the user fixed, of the m features that vary; or else 0."""
        count: Any = self.n_features_to_select
        if count == "auto":
            return 0
        if is_integer(count) and count > m:
            warn(f"{count:,} features were asked for, but only {m:,} vary. All of those are kept.")
        return min(count, m) if is_integer(count) else max(1, int(count * m + 1e-9))

    def _select(
        self, features: Clipped, outcome: Outcome, splits: list, labels: NDArray
    ) -> dict[str, Any]:
        (n, m), positions = features.columns.shape, features.columns.positions
        count, everyone = self._count(m), (np.arange(n), np.arange(0))
        limit = min(max(self.max_features, count), m)
        tried = [curve.HEAVY, curve.LIGHT] if self.shrinkage == "auto" else [float(self.shrinkage)]
        families = [[Walk(outcome, a, b, x) for a, b in (everyone, *splits)] for x in tried]
        walk(features, families, limit, self.verbose)
        held_out = float(np.mean([len(test) for _, test in splits])) / n
        heavy, light = curves(families[0]), curves(families[-1])
        best = -int(curve.light_wins(heavy, light, held_out))
        walk(features, [families[best]], count, 0, may_stop=False)

        (whole, *folds), scores = families[best], curves(families[best])
        results = _results(scores, tried[best])
        if not count and scores.shape[1] < m and curve.still_rises(scores, self.tol):
            most = setting("max_features", self.max_features)
            where = most if scores.shape[1] == limit else f"the limit of {MAX_COLUMNS:,} columns"
            warn(f"Held-out accuracy still rises at {where}, so a longer list may predict better.")
        count = count or curve.shortest(scores, tried[best], self.tol)
        chosen, total = whole.chosen[:count], np.sum(whole.y**2)
        gains = whole.gains()[:count] / total
        shares = np.mean([np.isin(chosen, fold.chosen[:count]) for fold in folds], axis=0)
        others = [positions[each] for each in stand_ins(features, whole, count)]
        fitted = _described(labels, positions[chosen], np.array([gains, shares]), others)
        return fitted | {"shrinkage_": tried[best], "cv_results_": results}

    def get_metadata_routing(self) -> Any:
        """Return the metadata that this selector asks for, with the groups if `cv` does."""
        return with_groups_of(self.cv, super().get_metadata_routing())

    def _screen(self) -> Any:
        return self._screener

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


def _results(scores: NDArray, shrinkage: float) -> dict[str, NDArray]:
    return {
        "n_features": np.arange(1, scores.shape[1] + 1),
        "mean_test_score": scores.mean(axis=0),
        "std_test_score": scores.std(axis=0),
        "smoothed_test_score": curve.smoothed(scores, shrinkage),
        **{f"split{i}_test_score": row for i, row in enumerate(scores)},
    }


def _described(labels: NDArray, order: NDArray, figures: NDArray, others: list) -> dict[str, Any]:
    table = {"step": np.arange(1, len(order) + 1), "gain": figures[0], "fold_share": figures[1]}
    frame = pd.DataFrame(table, pd.Index(labels[order], name="feature"))
    frame["n_stand_ins"] = np.array([len(each) for each in others], int)
    best = [labels[each[:_N_LISTED]].tolist() for each in others]
    frame["stand_ins"] = pd.Series(best, dtype=object).array
    return {"order_": order, "n_features_": len(order), "features_": frame}
