"""`adsmr table --method forward`."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._data.variables import CLASSES, SURVIVAL
from ..._files.samples.traits import Trait
from ..._joint.forward.forward_selector import ForwardSelectorCV
from ..._utils.combinations import refuse
from ..._utils.flag_names import setting
from ..exclusions import Samples
from ..inputs.scheduler import runner_of
from ..outputs.analysis import Analysis
from .fitting import checks_of

_OF_OTHERS = "conditional mixed pcs score_func rank_transform loci lasso predict min_precision"


def check_forward(flags: Namespace, trait: Trait) -> None:
    if flags.method != "forward":
        if flags.n_features:
            raise ValueError("--n-features needs --method forward. Else give --max-features.")
        return
    given = [name for name in _OF_OTHERS.split() if getattr(flags, name)]
    given += ["min_features"] * (flags.min_features != 1)
    refuse(forward=True, screen_flag=given and setting(given[0]), survival=trait.kind == SURVIVAL)
    _selector(flags)._check_parameters()


def _selector(flags: Namespace) -> ForwardSelectorCV:
    given = {"alpha_m": flags.alpha_m, "max_features": flags.max_features}
    return ForwardSelectorCV(
        flags.n_features or "auto",
        n_jobs=flags.threads,
        verbose=runner_of(flags).verbose,
        random_state=flags.seed,
        **checks_of(flags),
    ).set_params(**{name: x for name, x in given.items() if x not in (None, "auto")})


def add_forward(analysis: Analysis, flags: Namespace, X: Any, samples: Samples) -> None:
    """Put the forward list in the place of the screen's."""
    selector, y = _selector(flags), samples.y
    y = pd.Series(y, dtype="category") if samples.trait.kind == CLASSES else y.astype(float)
    X = X.set_axis(range(X.shape[1]), axis=1) if isinstance(X, pd.DataFrame) else X
    groups, weights = samples.used(samples.subjects), samples.used(samples.weights)
    covariates = samples.covariates[samples.kept].reset_index(drop=True)
    selector._fit(X, y, weights, groups=groups, covariates=covariates)
    result = replace(analysis.result, support=selector.support_)
    analysis.result = replace(result, global_pvalue=selector.global_pvalue_)
    analysis.forward = selector
    shrinkage = None if np.isnan(selector.shrinkage_) else selector.shrinkage_
    curve = selector.cv_results_["mean_test_score"].round(6).tolist()
    analysis.extra |= {"method": "forward", "forward": {"shrinkage": shrinkage, "curve": curve}}
