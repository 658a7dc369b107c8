"""`CredibleSetSelector`."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.containers import as_matrix, variants_of
from ..._data.variables import BINARY, CLASSES, QUANTITY
from ..._models.target import inverse_normal, make_target, offered_tests
from ..._selectors.assumptions import without_copies
from ..._selectors.transform import ColumnSelector
from ..._utils.annotations import Self
from ..._utils.docs import fill_docs
from ..._utils.flag_names import either
from ..._utils.warnings import warn
from ..estimator import DOCS, ScreenedEstimator
from ..problem import JointProblem
from ..training import read_training, screened_problem
from .fine_mapping import FineMap, fine_map
from .tables import loci_table, members_table, region_table


@fill_docs(**DOCS)
@dataclass(repr=False, eq=False)
class CredibleSetSelector(ColumnSelector, ScreenedEstimator):
    """Find the separate signals, and keep for each the few features that could be its cause.

    A credible set is a group of correlated features that holds one cause with the probability
    `coverage`. The model is the sum of single effects (SuSiE) beside a polygenic background, so it
    suits related samples too. A cause that is not among the features is in no set.

    Parameters
    ----------
    selector : selector of this package, optional
        The screen, whose ranking gives candidates. Default: ``AdSMRSelector(mixed=True)``. Its
        `adjust_for` columns and principal components are covariates, and the former are kept.
    coverage : float, default=0.95
        The probability that a set must hold.
    min_correlation : float, default=0.5
        Drop a set in which two features have a smaller absolute correlation: it locates nothing.
    {run}
    min_features : int, default=0
        Keep at least this many features, by adding the likeliest that are in no set.

    Attributes
    ----------
    selector_ : selector
        The fitted screen.
    adjustments_ : dict
        What its checks found, as for a selector.
    credible_sets_ : list of ndarray of int
        The column numbers of each set, the likeliest first. The strongest set comes first.
    inclusion_probability_ : ndarray of shape (n_features,)
        The chance that a feature is a cause (PIP). Exact copies share theirs equally.
    loci_ : pandas.DataFrame
        A row for each set. ``lead`` is the column number of its likeliest feature, with its
        ``name`` if X has names. Then come the set's ``size``, ``probability`` and
        ``min_correlation``; the ``effect`` per unit of that one and its ``variance_share`` after
        the covariates; and the ``log10_bayes_factor`` against no effect. Genotype files add
        ``chromosome``, ``start`` and ``end``.
    members_ : pandas.DataFrame
        A row for each member of a set: its ``locus``, its column number ``feature``, its ``name``
        if X has names, and its ``inclusion_probability``. Genotype files add ``chromosome`` and
        ``position``.
    support_ : ndarray of bool, shape (n_features,)
        The members of all sets, and any that `min_features` adds.
    {features_in}

    See Also
    --------
    AdSMRSelector : A longer list, which loses fewer signals.

    Notes
    -----
    With covariates C and standardised features Z, the model is ``y = C b + Z (b_1 + ... + b_L) + g
    + e``. Each b_l is normal at one feature and 0 at all others [1]_, and g is the background [2]_.
    The sets depend on neither `random_state` nor `n_jobs`.

    References
    ----------
    .. [1] Wang and colleagues (2020), Journal of the Royal Statistical Society B 82(5), 1273-1300.
    .. [2] Cui and colleagues (2024), Nature Genetics 56, 162-169.

    {example}, random_state=0)
    >>> selector = CredibleSetSelector(random_state=0).fit(X, y)
    >>> len(selector.credible_sets_), bool(selector.support_[causal].all())
    (3, True)
    """

    selector: Any = None
    _: KW_ONLY
    coverage: float = 0.95
    min_correlation: float = 0.5
    n_jobs: int | None = None
    random_state: Any = None
    verbose: int = 0
    min_features: int = 0

    _IF_EMPTY = "There is no credible set. Set min_features=1 if the next step needs a feature."

    @fill_docs(**DOCS)
    def fit(  # type: ignore[override]
        self, X: Any, y: Any, covariates: Any = None, strata: Any = None, subjects: Any = None
    ) -> Self:
        """Screen the features, and find the credible sets.

        Parameters
        ----------
        {X}
            A quantity, or two classes, which count as 0 and 1.
        {variables}
        {subjects}

        {returns}
        """
        selector = self._make_selector()
        named = selector.score_func in offered_tests(QUANTITY) + offered_tests(CLASSES)
        test = selector.score_func if named else "auto"
        target = make_target(y, as_matrix(X).shape[0], test)
        if target.kind not in (QUANTITY, BINARY):
            kind = "over two classes" if target.kind == CLASSES else target.kind
            raise ValueError(
                f"Credible sets need one quantity or two classes, and y was read as {kind}. Take "
                "one trait, or one class against the rest. For small counts, give y as floats."
            )
        values = pd.Series(target.values, y.index) if isinstance(y, pd.Series) else target.values
        variables = {"covariates": covariates, "strata": strata, "subjects": subjects}
        data = read_training(X, values, None, None, False, **variables)
        data, dropped = without_copies(selector, data)
        problem = screened_problem(selector, data)
        found, inclusion, _ = find_loci(problem, self.coverage, self.min_correlation)
        sets, variants = [each.members for each in found], variants_of(X)
        names = getattr(selector, "feature_names_in_", None)
        self._store(
            selector,
            data,
            adjustments_=dropped | selector.adjustments_,
            credible_sets_=sets,
            inclusion_probability_=inclusion,
            loci_=loci_table(found, names, variants),
            members_=members_table(found, inclusion, names, variants),
            support_=self._support(sets, inclusion, selector.result_.rank) | problem.adjusted,
            _regions=[region_table(problem, members, variants) for members in sets],
        )
        return self

    def _support(self, sets: list[NDArray], inclusion: NDArray, rank: NDArray) -> NDArray:
        support = np.isin(np.arange(len(rank)), np.concatenate([[], *sets]))
        others = np.flatnonzero((rank > 0) & ~support)
        others = others[np.lexsort((rank[others], -inclusion[others]))]
        if (added := others[: max(self.min_features - support.sum(), 0)]).size:
            warn(
                f"The credible sets hold {support.sum()} features, and min_features added the "
                f"{len(added)} next likeliest. Those are in no set, and may well be noise."
            )
        support[added] = True
        return support

    def _screen(self) -> Any:
        return self.selector_


def find_loci(
    problem: JointProblem, coverage: float = 0.95, min_correlation: float = 0.5
) -> FineMap:
    ranked = len(np.unique(problem.y)) > 2 and problem.selector.rank_transform
    y = inverse_normal(problem.y) if ranked else problem.y
    found = fine_map(problem, y, coverage, min_correlation)
    if found.n_dropped:
        fix = either("Give the selector rank_transform=True", "Give --rank-transform")
        more = f" {fix} for more power with a skewed y." * (len(np.unique(y)) > 2 and not ranked)
        warn(
            f"{found.n_dropped} signal(s) were dropped, since they rest on a few extreme samples "
            f"that chance could have given to a rare feature.{more}"
        )
    if not found.sets:
        warn("No credible set was found: no signal is strong enough to be located.")
    return found
