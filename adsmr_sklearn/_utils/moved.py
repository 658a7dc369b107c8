"""A pickle names its class's module, so the paths of earlier releases must keep loading."""

import importlib
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

_PACKAGE = __name__.partition(".")[0]
_MOVED = {
    "_files.bgen": "_files.genotypes.bgen",
    "_files.lazy": "_files.genotypes.lazy",
    "_files.plink": "_files.genotypes.plink",
    "_files.vcf": "_files.genotypes.vcf",
    "_lasso": "_joint.lasso",
    "_lasso.encoding": "_data.encoding",
    "_lasso.estimators": "_joint.lasso.estimators",
    "_warnings": "_utils.warnings",
}
_NOW_PACKAGES = {
    "_files.genotypes": "_files.genotypes.calls",
    "_files.sumstats": "_files.sumstats.results",
}


def forward(old: str) -> Callable[[str], Any]:
    """Return a module's `__getattr__`, which loads the new module when a name is asked for."""

    def find(name: str) -> Any:
        if not (name[0].isupper() or name.startswith("read_")):  # classes and readers only
            raise AttributeError(name)
        return getattr(importlib.import_module(f"{_PACKAGE}.{(_MOVED | _NOW_PACKAGES)[old]}"), name)

    return find


def keep_old_paths() -> None:
    for old in _MOVED:
        module = sys.modules.setdefault(f"{_PACKAGE}.{old}", ModuleType(f"{_PACKAGE}.{old}"))
        vars(module).update(__getattr__=forward(old), __path__=[])
