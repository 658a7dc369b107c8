"""`fit` and the parameters, shared by all selectors."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .._data.columns import Columns
from .._engine.cache import as_memory
from .._engine.runner import Runner
from .._engine.scan import Scan
from .._engine.ties import settle_ties
from .._models.target import conditional_tests, offered_tests
from .._screening.decide import STEADY, Estimate, cut, estimate_signals
from .._screening.evidence import Evidence
from .._screening.null import Null
from .._screening.policy import Policy
from .._screening.result import ScreeningResult
from .._screening.rules import Rule
from .._utils.annotations import Self
from .._utils.combinations import refuse
from .._utils.docs import fill_docs
from .._utils.migrations import FORMAT_VERSION
from .._utils.parameters import check, check_parameters, one_of
from .._utils.warnings import warn
from .advice import describe_reading, for_a_long_list, warn_of_result
from .arguments import FitArguments
from .assumptions import check_assumptions
from .conditional.passes import conditional_scan, limit_by_marginal
from .docstrings import FIT
from .groups import columns_in
from .scanning import calibration_of, marginal_scan, ranked, with_key
from .study import Study, read_study
from .transform import ColumnSelector


@dataclass(repr=False, eq=False)
class BaseScreener(ColumnSelector):
    """A selector, less its cut-off rule.

    The dataclass writes the constructor that scikit-learn reads. Its defaults stay on the
    class, where an old pickle finds a parameter that it never had.
    """

    score_func: Any = "auto"
    _: KW_ONLY
    alpha_m: float | None = None
    n_permutations: int = 1000
    calibration: str = "permutation"
    min_features: int = 1
    max_features: int | float | str | None = "auto"
    adjust_for: Any = None
    n_pcs: int = 0
    mixed: bool | str = False
    tails: str = "auto"
    rank_transform: bool = False
    memory: Any = None
    n_jobs: int | None = None
    random_state: Any = None
    verbose: int = 0
    conditional: bool = False
    min_correlation: float = 0.5
    min_precision: Any = "auto"
    feature_groups: Any = None
    test_missing: bool | str = "auto"
    time_ordered: bool | str = "auto"
    check_assumptions: bool = True

    _rule: ClassVar[Rule]
    _owners = None  # each column's row of `result_`, with groups
    # Earlier releases took no weights, and a pipeline that routes them past the screen must go on.
    __metadata_request__fit = {"sample_weight": False}  # noqa: RUF012

    @fill_docs(**FIT)
    def fit(
        self,
        X: Any,
        y: Any,
        covariates: Any = None,
        strata: Any = None,
        subjects: Any = None,
        sample_weight: Any = None,
    ) -> Self:
        """Test each feature, estimate the number of signals, and choose the cut-off.

        Parameters
        ----------
        {X}
            A quantity, or class labels; or numbers (n_samples, n_traits), for a joint test; or
            a structured array of a boolean event and a time, as in scikit-survival.
        {variables}
        {subjects}
        sample_weight : array-like of shape (n_samples,), optional
            How much each row counts in the association, as with survey or class weights. Only
            their ratios matter, and they are not taken for repeated rows. A 0 drops the row.

        {returns}
        """
        variables = {"covariates": covariates, "strata": strata, "subjects": subjects}
        self._fit(FitArguments.of(X, y, sample_weight, **variables))
        return self

    def _fit(
        self, arguments: FitArguments, names: NDArray | None = None, joint: bool = False
    ) -> Study:
        """The joint models and the command come in here too, and go on from the study."""
        policy = self._check_parameters()
        study = with_key(read_study(self, arguments, names, joint))
        study = check_assumptions(study)
        scan, evidence, null = _test_features(study)
        estimate = estimate_signals(evidence, null, policy)
        result = _cut(study, scan, evidence, estimate, policy)
        self._store(study, scan, result)
        return study

    @property
    def leads_(self) -> NDArray:
        leads = self.result_.leads
        leads = np.empty(0, np.intp) if leads is None else leads.copy()
        return leads if self._owners is None else columns_in(leads, self._owners)

    def _check_parameters(self) -> Policy:
        rule, test, precision = self._rule, self.score_func, self.min_precision
        if not callable(test):
            check("score_func (unless it is a function)", test, one_of(offered_tests()))
        check_parameters(**vars(self))
        if self.conditional:
            other = {"function": callable(test), "nonlinear": test not in conditional_tests()}
            rule_name = not rule.uses_estimate and f"the rule {rule.name!r}"
            refuse(conditional=True, no_estimate=rule_name, **other)
        if isinstance(precision, str) and precision == "auto":
            is_steady = self.conditional or (test == "nonlinear" and rule.uses_estimate)
            precision = STEADY if is_steady else None
        names = "alpha_m", "min_features", "max_features", *rule.options
        settings = {name: getattr(self, name) for name in names}
        level = getattr(self, rule.level_name) if rule.level_name else None
        return Policy(rule.name, level, min_precision=precision, **settings)

    def _runner(self) -> Runner:
        memory = None if self.memory is None else as_memory(self.memory)
        if memory is not None and self.random_state is None:
            warn(
                "memory has no effect without a fixed random_state, because each fit draws "
                "new permutations. Set random_state to an integer."
            )
            memory = None
        return Runner(self.n_jobs, self.verbose, memory).settled()

    def _store(self, study: Study, scan: Scan, result: ScreeningResult) -> None:
        layout, n_samples = study.layout, study.design.n_samples
        observed, support = scan.observed.take(layout.owners), result.support | study.adjusted
        if layout.variants and (layout.is_grouped or study.columns.filter):  # for `transform`
            blocks = Columns.of(layout.features.matrix).with_rows(layout.features.rows).blocks()
            observed.means[:] = np.hstack([block.centred()[1] for block in blocks])
        partners = np.full(len(support), -1)
        partners[~study.adjusted] = scan.partners if scan.partners.size else -1
        fitted = {
            "n_features_in_": len(layout.owners),
            "is_categorical_": layout.n_levels > 0,
            "_keeps_frames": layout.has_dtypes,
            "_owners": layout.owners if layout.is_grouped else None,
            "neg_log10_pvalues_": observed.neg_log10_pvalues.copy(),
            "_variants": layout.variants,
            "_means": observed.means,
            "_n_missing": int(scan.missing[0].sum()),
            "subject_test_": study.treatment,
            "test_": study.target.test,
            "adjustments_": dict(study.adjustments),
            "support_": support[layout.owners],
            "result_": replace(
                result,
                support=support,
                feature_names=layout.labels if layout.is_grouped else layout.names,
                n_samples=n_samples,
                effects=np.where(scan.observed.testable, scan.observed.effects, np.nan),
                standard_errors=scan.observed.standard_errors,
                _notes=describe_reading(study, scan),
                _partners=partners if study.target.model.ranks_features else None,
            ),
        }
        for name in ("scores", "pvalues", "effects", "standard_errors"):
            fitted[f"{name}_"] = getattr(observed, name)
        for name in ("alpha_m", "c_m", "pi", "n_signals", "cutoff", "global_pvalue"):
            fitted[f"{name}_"] = getattr(result, name)
        if layout.names is not None:
            fitted["feature_names_in_"] = layout.names
        if study.columns.filter:
            fitted["ar_order_"] = study.columns.filter.order
        if result.min_strength is not None:
            fitted["min_strength_"] = result.min_strength
        if self.mixed:
            fitted |= {"heritability_": scan.heritability, "mixed_method_": study.kinship.method}
        set_fitted(self, fitted)


def set_fitted(estimator: Any, fitted: dict[str, Any]) -> None:
    """Replace an earlier fit in one step, so that one which fails leaves it as it was."""
    optional = "feature_names_in_", "heritability_", "mixed_method_", "ar_order_"
    kept = {name: x for name, x in vars(estimator).items() if name not in optional}
    estimator.__dict__ = kept | fitted | {"_format_version": FORMAT_VERSION}


def _test_features(study: Study) -> tuple[Scan, Evidence, Null]:
    """Test each against y and its permutations. The scan has an entry for `adjust_for` too."""
    selector, screened = study.selector, ~study.adjusted
    scan = conditional_scan(study) if selector.conditional else marginal_scan(study)
    leads = np.flatnonzero(screened)[scan.leads]
    scan = replace(scan, observed=scan.observed.spread(screened), leads=leads)
    evidence, null = ranked(study, scan, calibration_of(study, selector.calibration))
    if scan.marginal and leads.size:
        limit_by_marginal(scan.observed, scan.marginal)
    return scan, evidence, null


def _cut(
    study: Study, scan: Scan, evidence: Evidence, estimate: Estimate, policy: Policy
) -> ScreeningResult:
    """Apply the rule. The leads are kept too, and so is what a filter in time has taken out."""
    lags = np.zeros(len(study.adjusted), bool) if study.lags is None else study.lags
    n_more = max(0, policy.min_features - int(lags.sum()))
    advice = partial(for_a_long_list, study, top := evidence.order[:16])
    policy = replace(policy, min_features=n_more, advice=advice)
    result = cut(evidence, estimate, policy, scan.leads if scan.marginal else None)
    result = settle_ties(result, scan.observed, study.columns, study.target.model.precision)
    result = replace(result, support=result.support | lags)
    if marginal := scan.marginal:
        result = replace(result, global_pvalue=marginal.global_pvalue, _marginal=marginal)
    warn_of_result(study, scan, result, top)
    return result
