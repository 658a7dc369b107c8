"""Where the permuted responses would fill the memory: draw a normal null, if that is as good."""

from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from .._data.columns import Columns
from .._kernels.normal_draws import distance_from_normal, folded_rows, shapes_of_targets
from .._kernels.product import ProductPlan
from .._kernels.ranked import RankedPlan
from .._models.null_model import NullModel
from .._utils import sizes
from .runner import Runner
from .tasks import MapJob

Plan = TypeVar("Plan", ProductPlan, RankedPlan)
_FEW = 0.05  # of the columns, whose corrected p-values may be too coarse to be uniform


def for_tall(plan: Plan, columns: Columns, runner: Runner, is_plain: bool) -> Plan:
    """`is_plain` tells that each feature is one column, and that no weights are given."""
    (n, k), m = plan.model.targets.shape, int(columns.sizes.sum())
    width = max(16, 2**21 // n)
    is_plain, n_folded = is_plain and isinstance(plan, ProductPlan), folded_rows(m, k)
    if 4 * n_folded <= n and _is_normal(plan.model, columns, runner, is_plain):
        plan = replace(plan, n_folded=n_folded)
    if isinstance(plan, ProductPlan) and plan.n_folded:
        plan = replace(plan, block_width=width, large=False, small_integers=False)
    elif isinstance(plan, ProductPlan) and m <= sizes.NARROW:
        plan = replace(plan, block_width=4 * width)
    return plan


def _is_normal(model: NullModel, columns: Columns, runner: Runner, is_plain: bool) -> bool:
    """Tell whether the permuted scores are normal, or have p-values that are uniform anyway."""
    n, k = model.targets.shape
    if model.n_rows is not None or model.heritability > 0 or (k > 1 and model.groups is not None):
        return False  # such draws have a covariance of their own
    if (shapes := shapes_of_targets(model)).max() <= 4:
        return True  # even for a column with one nonzero value
    job = MapJob(partial(distance_from_normal, shapes), max(16, 2**21 // n), 50.0 * n)
    distances = runner.result(columns, job, "Shapes")
    if is_plain and (model.noise or len(model.non_normal) == k):
        return bool(np.mean(distances > 10) <= _FEW)
    return bool(distances.max() <= 1)
