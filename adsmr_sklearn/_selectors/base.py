"""`fit` and the parameters, shared by all selectors."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .._data.columns import Columns
from .._engine.cache import as_memory
from .._engine.calibration import rank_features
from .._engine.few_rows import warn_of_few_permutations
from .._engine.runner import Runner
from .._engine.scan import Scan
from .._engine.ties import settle_ties
from .._kinship.methods import METHODS
from .._models.missingness import warn_of_missingness
from .._models.target import TAILS, conditional_tests, offered_tests
from .._screening.decide import NARROW, cut, warn_of_inflation
from .._screening.estimate import STEADY, estimate_signals
from .._screening.policy import CALIBRATIONS, Policy
from .._screening.promise import NO_PROMISE
from .._screening.result import Marginal, ScreeningResult
from .._screening.rules import Rule
from .._utils.annotations import Self
from .._utils.checks import (
    MAX_PERMUTATIONS,
    check_choice,
    check_fraction,
    check_integer,
    check_switch,
    draw_seed,
    is_integer,
)
from .._utils.docs import fill_docs
from .._utils.flag_names import either, setting
from .._utils.migrations import FORMAT_VERSION
from .._utils.warnings import warn
from .advice import describe_reading, for_a_long_list, warn_of_grades, warn_of_leaks, warn_of_time
from .conditional.passes import conditional_scan, limit_by_marginal, marginal_results
from .data import Data
from .docstrings import FIT
from .groups import columns_in
from .inputs import Inputs, read_inputs
from .study import Study, scan_study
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
    test_missing: bool = False
    time_ordered: bool = False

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
        run_screen(self, Data.of(X, y, sample_weight, **variables))
        return self

    @property
    def leads_(self) -> NDArray:
        leads = self.result_.leads
        leads = np.empty(0, np.intp) if leads is None else leads.copy()
        return leads if self._owners is None else columns_in(leads, self._owners)

    def _check_parameters(self) -> Policy:
        if not callable(self.score_func):
            check_choice("score_func (unless it is a function)", self.score_func, offered_tests())
        check_choice("calibration", self.calibration, CALIBRATIONS)
        check_choice("tails", self.tails, TAILS)
        check_integer("n_permutations", self.n_permutations, 1, MAX_PERMUTATIONS)
        check_integer("n_pcs", self.n_pcs, 0)
        if not isinstance(self.verbose, bool):
            check_integer("verbose", self.verbose, 0)
        for name in ("rank_transform", "test_missing", "time_ordered"):
            check_switch(name, getattr(self, name))
        if not isinstance(self.mixed, bool | np.bool_):
            check_choice("mixed (unless it is True or False)", self.mixed, METHODS)
        if self.n_jobs is not None and not (is_integer(self.n_jobs) and self.n_jobs != 0):
            raise ValueError(f"n_jobs must be None or a non-zero integer; got {self.n_jobs!r}.")
        self._check_conditional()
        rule, precision = self._rule, self.min_precision
        if isinstance(precision, str) and precision == "auto":
            precision = STEADY if self.conditional else None
        return Policy(
            rule.name,
            getattr(self, rule.level_name) if rule.level_name else None,
            alpha_m=self.alpha_m,
            min_features=self.min_features,
            max_features=self.max_features,
            min_precision=precision,
            **{name: getattr(self, name) for name in rule.options},
        )

    def _check_conditional(self) -> None:
        check_switch("conditional", self.conditional)
        check_fraction("min_correlation", self.min_correlation)
        if self.conditional and not self._rule.uses_estimate:
            raise ValueError(
                f"{setting('conditional', True)} cannot go with the rule {self._rule.name!r}: "
                f"{NO_PROMISE}. Leave it out, or use {either('AdSMRSelector', '--method adsmr')}."
            )
        if self.conditional and self.score_func not in conditional_tests():
            test = "a function as score_func" if callable(self.score_func) else "the nonlinear test"
            raise ValueError(
                f"{setting('conditional', True)} needs a joint model of the leads, which {test} "
                "does not give. Leave out one of the two."
            )

    def _scan(self, inputs: Inputs, study: Study) -> tuple[Scan, Marginal | None]:
        """Return it for all columns of X; and with `conditional`, the marginal results too."""
        screened, marginal = ~inputs.adjusted, None
        data = inputs.screened, study, inputs.kinship
        if self.conditional:
            scan, first = conditional_scan(*data, self.alpha_m, self.min_correlation)
            marginal = marginal_results(first, screened, study)
        else:
            scan = scan_study(*data)
        leads = np.flatnonzero(screened)[scan.leads]
        return replace(scan, observed=scan.observed.spread(screened), leads=leads), marginal

    def _runner(self) -> Runner:
        memory = as_memory(self.memory)
        if memory is not None and self.random_state is None:
            warn(
                "memory has no effect without a fixed random_state, because each fit draws "
                "new permutations. Set random_state to an integer."
            )
            memory = None
        return Runner(self.n_jobs, self.verbose, memory)

    def _warn(
        self, result: ScreeningResult, inputs: Inputs, has_subjects: bool, advice: str
    ) -> None:
        """Name only what can work: components need many features, and kinship more."""
        m, n_samples = result.n_tests, inputs.design.n_samples
        remedies = [either("covariates or strata", "covariates")]
        if m >= NARROW and n_samples > 20:
            first = f"principal components ({setting('n_pcs', 10)})"
            remedies.insert(0, "more principal components" if self.n_pcs else first)
        if m >= max(NARROW, n_samples) and inputs.target.model.has_mixed_form and not self.mixed:
            remedies.insert(0, f"{setting('mixed', True)} if samples are related")
        repeated = f" If a subject has several rows, give {either('subjects', '--subject')}."
        text = f"Try {', or '.join(remedies)}.{repeated * (not has_subjects)}{advice}"
        warn_of_inflation(result, text, genotypes=not advice)

    def _store(self, inputs: Inputs, scan: Scan, result: ScreeningResult) -> None:
        layout, n_samples = inputs.layout, inputs.design.n_samples
        observed, support = scan.observed.take(layout.owners), result.support | inputs.adjusted
        if layout.variants and (layout.is_grouped or self.time_ordered):  # `transform` needs them
            blocks = Columns.of(layout.features.matrix).with_rows(layout.features.rows).blocks()
            observed.means[:] = np.hstack([block.centred()[1] for block in blocks])
        fitted = {
            "n_features_in_": len(layout.owners),
            "is_categorical_": layout.n_levels > 0,
            "_keeps_frames": layout.has_dtypes,
            "_owners": layout.owners if layout.is_grouped else None,
            "scores_": observed.scores,
            "pvalues_": observed.pvalues,
            "neg_log10_pvalues_": observed.neg_log10_pvalues.copy(),
            "effects_": observed.effects,
            "standard_errors_": observed.standard_errors,
            "_variants": layout.variants,
            "_means": observed.means,
            "_n_missing": int(scan.missing[0].sum()),
            "subject_test_": inputs.treatment,
            "test_": inputs.target.test,
            "alpha_m_": result.alpha_m,
            "c_m_": result.c_m,
            "pi_": result.pi,
            "n_signals_": result.n_signals,
            "cutoff_": result.cutoff,
            "support_": support[layout.owners],
            "global_pvalue_": result.global_pvalue,
            "result_": replace(
                result,
                support=support,
                feature_names=layout.labels if layout.is_grouped else layout.names,
                n_samples=n_samples,
                effects=np.where(scan.observed.testable, scan.observed.effects, np.nan),
                standard_errors=scan.observed.standard_errors,
                _notes=describe_reading(inputs),
            ),
            "_format_version": FORMAT_VERSION,
        }
        if layout.names is not None:
            fitted["feature_names_in_"] = layout.names
        if inputs.columns.filter:
            fitted["ar_order_"] = inputs.columns.filter.order
        if result.min_strength is not None:
            fitted["min_strength_"] = result.min_strength
        if self.mixed:
            fitted |= {"heritability_": scan.heritability, "mixed_method_": inputs.kinship.method}
        # One update, so that a fit which fails leaves the estimator as it was.
        optional = ("feature_names_in_", "heritability_", "mixed_method_", "ar_order_")
        self.__dict__ = {k: v for k, v in vars(self).items() if k not in optional} | fitted


def run_screen(
    selector: BaseScreener, data: Data, names: NDArray | None = None, numbers_only: bool = False
) -> Inputs:
    """Fit `selector` by the paper's Algorithm 1. Return what was read.

    `names` are the features', for messages, where X has none. A joint model takes `numbers_only`.
    """
    policy = selector._check_parameters()
    inputs = read_inputs(selector, data, selector._runner(), numbers_only)
    # Test each feature against y, and against its permutations.
    draws = selector.n_permutations, draw_seed(selector.random_state)
    study = Study(inputs.target, inputs.design, selector.n_pcs, *draws)
    scan, marginal = selector._scan(inputs, study)
    evidence, null = rank_features(scan, study.calibration(selector.calibration))
    if marginal and scan.leads.size:
        limit_by_marginal(scan.observed, marginal)
    # Bound the number of signals from below, and walk down the ranks from there.
    if inputs.lags is not None:
        policy = replace(policy, min_features=max(0, policy.min_features - int(inputs.lags.sum())))
    estimate = estimate_signals(evidence, null, policy)
    advice = for_a_long_list(inputs, evidence.order[:16])
    result = cut(evidence, estimate, policy, scan.leads if marginal else None, advice)
    result = settle_ties(result, scan.observed, inputs.columns, inputs.target.model.precision)
    if inputs.lags is not None:  # the filter has taken out what they explain
        result = replace(result, support=result.support | inputs.lags)
    if marginal:
        result = replace(result, global_pvalue=marginal.global_pvalue, _marginal=marginal)

    selector._warn(result, inputs, data.subjects is not None, advice)
    names = inputs.layout.labels if names is None else names
    can_extend = not (numbers_only or callable(inputs.target.test))
    if not selector.test_missing:
        warn_of_missingness(scan.missing[1], names[~inputs.adjusted], can_extend)
    if can_extend and advice:
        warn_of_time(inputs, evidence.order[:16])
    warn_of_grades(inputs, data.y, selector.score_func, evidence.order[:5], scan.observed.pvalues)
    warn_of_leaks(inputs, scan.leads, names)
    warn_of_few_permutations(inputs.target.values, inputs.design.groups)
    selector._store(inputs, scan, result)
    return inputs
