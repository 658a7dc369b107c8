"""Where the permuted responses would fill the memory: draw a normal null, or refuse at once."""

import os
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from .._data.columns import Columns
from .._kernels.normal_draws import distance_from_normal, folded_rows, shapes_of_targets
from .._kernels.product import ProductPlan
from .._kernels.ranked import RankedPlan
from .._models.null_model import NullModel
from .._utils.flag_names import setting
from .cluster import find_client
from .runner import Runner
from .tasks import MapJob

Plan = TypeVar("Plan", ProductPlan, RankedPlan)
_NARROW = 2048  # columns, for which widening rounded responses again for each block costs little
_FEW = 0.05  # of the columns, whose corrected p-values may be too coarse to be uniform


def for_tall(plan: Plan, columns: Columns, runner: Runner, is_plain: bool) -> Plan:
    """`is_plain` tells that each feature is one column, and that no weights are given."""
    n, m, is_product = (
        len(plan.model.targets),
        int(columns.sizes.sum()),
        isinstance(plan, ProductPlan),
    )
    if 4 * folded_rows(m) <= n and _is_normal(plan.model, columns, runner, is_plain and is_product):
        plan = replace(plan, n_folded=folded_rows(m))
    if isinstance(plan, ProductPlan) and plan.n_folded:
        plan = replace(plan, block_width=_width(n), large=False, small_integers=False)
    elif isinstance(plan, ProductPlan) and m <= _NARROW:
        plan = replace(plan, block_width=4 * _width(n), large=True, is_kept_rounded=True)
    _check_memory(columns, plan.n_bytes, plan.n_permutations)
    return plan


def _width(n_samples: int) -> int:
    return max(16, 2**21 // n_samples)


def _is_normal(model: NullModel, columns: Columns, runner: Runner, is_plain: bool) -> bool:
    """Tell whether the permuted scores are normal, or have p-values that are uniform anyway."""
    n, k = model.targets.shape
    if model.n_rows is not None or model.heritability > 0 or (k > 1 and model.groups is not None):
        return False  # such draws have a covariance of their own
    if (shapes := shapes_of_targets(model)).max() <= 4:
        return True  # even for a column with one nonzero value
    job = MapJob(partial(distance_from_normal, shapes), _width(n), 50.0 * n)
    distances = runner.joined(columns, job, "Shapes")
    if is_plain and (model.noise or len(model.non_normal) == k):
        return bool(np.mean(distances > 10) <= _FEW)
    return bool(distances.max() <= 1)


def _check_memory(columns: Columns, n_bytes: float, n_permutations: int) -> None:
    """`n_bytes` are those of the responses. A cluster's workers may have more room than we have."""
    if n_bytes > 1e9 and n_bytes > (room := _free_memory()) and find_client(columns) is None:
        fewer = int(n_permutations * room / 2 / n_bytes)
        remedy = f"Set {setting('n_permutations', fewer)}, or use" if fewer >= 20 else "Use"
        raise ValueError(
            f"{n_permutations:,} permutations of y in {columns.shape[0]:,} rows need "
            f"{n_bytes / 1e9:.1f} GB of memory, and {room / 1e9:.1f} GB are free. {remedy} fewer "
            "rows, classes or traits."
        )


def _free_memory() -> float:
    """Return the least that the machine, a container or `ulimit -v` leaves, as far as they tell."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * (page := os.sysconf("SC_PAGE_SIZE")))
        mapped, used = (int(x) * page for x in Path("/proc/self/statm").read_text().split()[:2])
        limits.append(limits[-1] - used)
        import resource

        if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(most - mapped)
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - used)
    return min(limits)
