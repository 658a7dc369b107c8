"""What the two screened Lassos share."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from sklearn.base import is_classifier

from ..._models.target import conditional_tests
from ..._selectors.arguments import FitArguments
from ..._selectors.selectors import AdSMRSelector
from ..._utils.migrations import migrate_lasso
from ..._utils.parameters import is_integer
from ..estimator import ScreenedEstimator
from ..folds import make_folds, splits_of, with_groups_of
from ..predictor import LinearPredictor
from .paths import Path
from .tuning import tune_lasso


class DefaultScreen(AdSMRSelector):
    """Stays the default, which the folds may also leave out, once a nested parameter is set."""


@dataclass(repr=False, eq=False)
class ScreenedCV(ScreenedEstimator):
    selector: Any = None
    _: KW_ONLY
    cv: Any = 5
    relax: bool = True
    n_jobs: int | None = None
    random_state: Any = None
    verbose: int = 0

    _path: ClassVar[type[Path]]

    def _default_selector(self) -> Any:
        # Where signal is dense, as among relatives, the limit of half the features costs accuracy.
        return DefaultScreen(conditional=True, max_features=None)

    def _fit(self, selector: Any, data: FitArguments) -> None:
        splits, cuts = self._splits(data), [True]
        if isinstance(selector, DefaultScreen):
            selector = AdSMRSelector(**selector.get_params(deep=False))
            selector.conditional &= selector.score_func in conditional_tests()
            cuts += [False] * (selector.max_features is None)
        tuned = tune_lasso(selector, data, splits, self._path, self.relax, self.n_jobs, cuts)
        predictor = tuned.solver.predictor(tuned.penalty, tuned.blend)
        names = "coef", "background_coef", "intercept", "covariate_coef"
        fitted = {f"{name}_": getattr(predictor, name)[0] for name in names}
        fitted |= {"alpha_": tuned.penalty, "blend_": tuned.blend, "screened_": tuned.cut}
        fitted |= {"cv_results_": tuned.results, "_predictor": predictor}
        self._store(tuned.solver.problem.selector, data, **fitted)

    def get_metadata_routing(self) -> Any:
        """Return the metadata that this estimator asks for, with the groups if `cv` does."""
        return with_groups_of(self.cv, super().get_metadata_routing())

    def _splits(self, data: FitArguments) -> list:
        groups, classify = data.group_codes(), is_classifier(self)
        if groups is not None and groups.any() and (self.cv is None or is_integer(self.cv)):
            return make_folds(data.y, groups, 5 if self.cv is None else self.cv, classify)
        return splits_of(self.cv, data, classify)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrate_lasso(dict(state), LinearPredictor))
