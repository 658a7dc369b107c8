"""All that pickles of earlier releases need: their modules' old paths, and their old states.

A class that has a step here calls it in `__setstate__`. A parameter that a pickle lacks needs none,
since the default stands on the class. `tests/stored` has a pickle for each step.
"""

import importlib
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

FORMAT_VERSION = 2  # of every fitted estimator's state; 0.5 and before wrote 1 for a selector
State = dict[str, Any]

_PACKAGE = __name__.partition(".")[0]
_MOVED = {  # each earlier module, and where its classes are now
    "_files.bgen": "_files.genotypes.bgen",
    "_files.genotypes": "_files.genotypes.calls",
    "_files.lazy": "_files.genotypes.lazy",
    "_files.plink": "_files.genotypes.lazy",
    "_files.vcf": "_files.genotypes.vcf",
    "_joint.lasso.lasso_cv": "_joint.lasso.estimators",
    "_lasso.encoding": "_data.encoding",
    "_lasso.estimators": "_joint.lasso.estimators",
}


def classes_once_in(old: str) -> Callable[[str], type]:
    """Return a `__getattr__` for the module `old`."""

    def find(name: str) -> type:
        if not name[0].isupper():
            raise AttributeError(name)
        return getattr(importlib.import_module(f"{_PACKAGE}.{_MOVED[old]}"), name)

    return find


def register_old_modules() -> None:
    for old in _MOVED.keys() - {"_files.genotypes"}:  # which is now a package
        module = sys.modules[f"{_PACKAGE}.{old}"] = ModuleType(f"{_PACKAGE}.{old}")
        vars(module)["__getattr__"] = classes_once_in(old)


def migrate_estimator(state: State) -> State:
    """Up to 0.5, no fit adjusted anything."""
    return {"adjustments_": {}} | state if "n_features_in_" in state else state


def migrate_selector(state: State, variants: Any) -> State:
    """0.2 kept the alleles of its variants, and no positions; `variants` is that class."""
    if (alleles := state.pop("_alleles", None)) is not None:
        table = {"ID": state["feature_names_in_"], "A1": alleles[:, 0], "A2": alleles[:, 1]}
        state["_variants"] = variants.of(table)
    return migrate_estimator(state)


def migrate_result(state: State, marginal: type) -> State:
    """0.4 kept the marginal tests in a dict, and not in the class `marginal`."""
    if isinstance(state.get("_marginal"), dict):
        state["_marginal"] = marginal(**state["_marginal"])
    return state


def migrate_lasso(state: State, predictor: type) -> State:
    """In version 1 the parts of the class `predictor` were attributes. 0.3 always screened."""
    if state.get("_format_version") == 1:
        import numpy as np  # here, since the command handles Ctrl-C before anything heavy loads

        names = "coef_", "background_coef_", "intercept_", "covariate_coef_"
        public = [np.array([state[name]]) for name in names]
        private = [state.pop(x) for x in ("_means", "_covariate_means", "_encodings")]
        state["_predictor"] = predictor(*public, *private, state.pop("_adjusted_coef")[None], None)
        state["_format_version"] = FORMAT_VERSION
        for unused in ("_adjusted", "_elsewhere", "_limit"):
            state.pop(unused, None)
    return {"screened_": True} | state if "coef_" in state else state
