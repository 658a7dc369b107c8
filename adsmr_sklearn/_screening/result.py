"""The outcome of a screening."""

import textwrap
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.combinations import NO_PROMISE
from .._utils.migrations import migrate_result
from .._utils.parameters import check_parameters
from .._utils.warnings import warn
from . import words
from .recall import Recalls, resolve_strength
from .rules import RULES, Rule
from .tally import Tally


class Marginal(NamedTuple):
    """What a conditional screen keeps of its first scan. The arrays are NaN where not tested."""

    effects: NDArray
    standard_errors: NDArray
    neg_log10_pvalues: NDArray
    global_pvalue: float
    n_permutations: int
    inflation: float = np.nan
    is_inflated: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class ScreeningResult:
    """A selection and the estimates behind it. Frozen, with read-only arrays.

    Attributes
    ----------
    method : str
        The rule.
    support : ndarray of bool, shape (n_features,)
        The final mask.
    cutoff : int
        The rule's own count (k*), before floors and limits.
    n_signals : int
        The estimated number of signals (ŝ), a lower bound.
    pi : float
        The estimated proportion of signals (π̂).
    c_m : float
        The bounding value; NaN if `n_signals` was given.
    n_significant : int
        The number of p-values below ``alpha_m / n_tests`` (t1).
    n_tests : int
        The number of testable features (m).
    alpha_m : float
        The level of `c_m` and of `n_significant`.
    level : float or None
        The rule's `alpha`, `beta` or `recall`; None for AdSMR.
    critical_values : str
        The kind of AdSMR's critical values.
    inflation : float
        The genomic-control factor (λ) of the uncalibrated p-values.
    observed_v : float
        The largest standardised excess of small p-values (V).
    global_pvalue : float
        The p-value of "no signal at all"; NaN without a null.
    pvalues : ndarray of shape (n_features,)
        The p-values that the rule ran on: calibrated ones, if calibration was used.
    neg_log10_pvalues : ndarray of shape (n_features,)
        The uncalibrated p-values, on a scale that does not underflow.
    rank : ndarray of int, shape (n_features,)
        The place in the rule's order, from 1; 0 for a feature that was not tested.
    null_v : ndarray of shape (n_permutations,) or None
        V in each null draw.
    null_envelope : ndarray of shape (n_ranks, 4) or None
        A rank, then the 2.5%, 50% and 97.5% points of the null p-value of that rank.
    feature_names : ndarray of str or None
        The names of the features, where the input had them.
    rounded : bool
        Whether the p-values were found to be rounded. Each then counted as the upper
        edge of its rounding interval, and the cut fell between distinct values.
    confidence, min_strength : float or None
        Those of the recall rule's promise; None for the other rules.
    n_samples : int or None
        The number of samples, if it is known.
    min_precision : float or None
        That of the estimate; None for the paper's.
    leads : ndarray of int or None
        With `conditional`, the columns that the p-values are conditional on, in their order of
        entry. `global_pvalue` is then that of the marginal tests, since y chose the leads.
    effects, standard_errors : ndarray of shape (n_features,) or None
        A selector's `effects_` and `standard_errors_`; NaN where there is none.
    """

    method: str
    support: NDArray = field(repr=False)
    cutoff: int
    n_signals: int
    pi: float
    c_m: float
    n_significant: int
    n_tests: int
    alpha_m: float
    level: float | None = field(repr=False)
    critical_values: str = field(repr=False)
    inflation: float
    observed_v: float = field(repr=False)
    global_pvalue: float
    pvalues: NDArray = field(repr=False)
    neg_log10_pvalues: NDArray = field(repr=False)
    rank: NDArray = field(repr=False)
    null_v: NDArray | None = field(repr=False)
    null_envelope: NDArray | None = field(repr=False)
    feature_names: NDArray | None = field(repr=False, default=None)
    rounded: bool = field(repr=False, default=False)
    confidence: float | None = field(repr=False, default=None)
    min_strength: float | None = field(repr=False, default=None)
    n_samples: int | None = field(repr=False, default=None)
    min_precision: float | None = field(repr=False, default=None)
    leads: NDArray | None = field(repr=False, default=None)
    effects: NDArray | None = field(repr=False, default=None)
    standard_errors: NDArray | None = field(repr=False, default=None)
    _tally: Tally | None = field(repr=False, default=None)
    _marginal: Marginal | None = field(repr=False, default=None)  # with `conditional`
    _partners: NDArray | None = field(repr=False, default=None)  # with "nonlinear"; -1 for none
    _notes: tuple[tuple[str, str], ...] = field(repr=False, default=())  # on how X was read

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                # A view, so that the array we were given stays writable.
                view = value.view()
                view.flags.writeable = False
                object.__setattr__(self, name, view)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(migrate_result(dict(state), Marginal))
        self.__post_init__()

    @property
    def _rule(self) -> Rule:
        return RULES[self.method]

    @property
    def _n_leads(self) -> int:
        return 0 if self.leads is None else len(self.leads)

    def _entry(self) -> NDArray:
        """Return each feature's place among the leads, from 1, or else 0."""
        places = np.zeros(len(self.rank), np.intp)
        places[[] if self.leads is None else self.leads] = np.arange(1, self._n_leads + 1)
        return places

    def summary(self) -> str:
        """Describe the result in a few lines of text.

        Returns
        -------
        str
        """
        rows = [
            ("estimated signals", f"{self.n_signals:,} ({self.pi:.2%}), a lower bound"),
            ("rule's cut-off", f"{self.cutoff:,}"),
            ("Bonferroni hits", f"{self.n_significant:,} at alpha_m = {self.alpha_m:.3g}"),
            ("inflation (lambda)", words.describe_inflation(self)),
        ]
        if self.leads is not None:
            rows.insert(0, ("leads", words.describe_leads(self)))
        if self.min_precision:
            rows.append(("min_precision", f"{self.min_precision:g}"))
        if np.isfinite(self.c_m):
            rows.append(("bounding value c_m", f"{self.c_m:.4g}"))
        if np.isfinite(self.global_pvalue):  # in ASCII, for any console
            pvalue = words.describe_global_pvalue(self)
            rows.append(("any signal at all?", pvalue.replace("≤", "<=")))
        if self.rounded:
            rows.append(("p-values", "rounded, so each counts as the most that it can be"))
        rows += self._notes
        title = f"{self._rule.title} kept {words.count_kept(self):,} of {self.n_tests:,} features"
        promise = textwrap.wrap(words.describe_promise(self), 80)
        return "\n".join([title, *(f"  {name:<20}{text}" for name, text in rows), *promise])

    def recall_curve(
        self, min_strength: float | str = "auto", confidence: float = 0.9
    ) -> pd.DataFrame:
        """Estimate the share of the signals that the smallest p-values hold, for any rule.

        Parameters
        ----------
        min_strength : "auto" or float, default="auto"
            The mean ``|z|`` from which a feature counts as a signal, as in `RecallSelector`.
        confidence : float, default=0.9
            That of the lower bound.

        Returns
        -------
        pandas.DataFrame
            A row for each number kept, from 0 to `n_tests`, which is the index ``n_kept``.
            The columns are the estimated ``recall`` and its ``lower_bound``.
            ``attrs["min_strength"]`` holds the strength that was used.
        """
        check_parameters(confidence=confidence, min_strength=min_strength)
        if self._n_leads:
            warn(
                f"The recall curve of a conditional screen promises nothing: {NO_PROMISE}. Take "
                "that of a selector without conditional=True."
            )
        strength = resolve_strength(min_strength, self.n_tests)
        recalls = Recalls(self._tally, np.sort(self.pvalues[self.rank > 0]), strength)
        columns = {"recall": recalls.estimate(), "lower_bound": recalls.lower_bound(confidence)}
        curve = pd.DataFrame(columns).rename_axis("n_kept")
        curve.attrs["min_strength"] = strength
        return curve

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the features, in input order.

        Returns
        -------
        pandas.DataFrame
            The columns are the test's own ``pvalue`` and ``neg_log10_pvalue``; ``rank`` and
            ``selected``; and ``calibrated_pvalue``, which the rule ran on. That levels off at the
            resolution of the permutations. The index holds names or positions.
            A conditional screen adds ``lead``, the order of entry from 1 or else 0, and the
            ``marginal_effect`` and ``marginal_pvalue`` that ignore the leads; all its other
            columns are conditional. A selector's has ``effect`` and ``standard_error``. The
            nonlinear test adds ``partner``: the feature with which one acts, or None.
        """
        own = 10.0**-self.neg_log10_pvalues
        # Where the two are the same, the logarithm would cost a given p-value its last digits.
        own = np.where(np.isclose(own, self.pvalues, 1e-12, 1e-320), self.pvalues, own)
        columns = {"pvalue": own, "neg_log10_pvalue": self.neg_log10_pvalues}
        columns |= {"rank": self.rank, "selected": self.support, "calibrated_pvalue": self.pvalues}
        if marginal := self._marginal:
            columns |= {"lead": self._entry(), "marginal_effect": marginal.effects}
            columns["marginal_pvalue"] = 10.0**-marginal.neg_log10_pvalues
        if self.effects is not None and self.standard_errors is not None:
            columns |= {"effect": self.effects, "standard_error": self.standard_errors}
        frame = pd.DataFrame(columns, self.feature_names).rename_axis("feature")
        if self._partners is not None:
            names = np.append(frame.index.to_numpy(object), np.array([None]))
            frame["partner"] = pd.Series(names[self._partners], frame.index, object)
        return frame
