"""Where the permuted responses would fill the memory: draw a normal null, or refuse at once."""

import os
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from .._data.columns import Columns
from .._kernels.normal_draws import distance_from_normal, folded_rows, shapes_of_targets
from .._kernels.product import ProductPlan
from .._utils.flag_names import setting
from .cluster import find_client
from .runner import Runner
from .tasks import MapJob

_HUGE = 7.5e8  # bytes of float32 responses, from which such a fit takes over 1 GB
_NARROW = 2048  # columns, for which widening rounded responses again for each block costs little
_FEW = 0.05  # of the columns, whose corrected p-values may be too coarse to be uniform


def for_tall(plan: ProductPlan, columns: Columns, runner: Runner, is_plain: bool) -> ProductPlan:
    """`is_plain` tells that each feature is one column, and that no weights are given."""
    model, (n, k), m = plan.model, plan.model.targets.shape, int(columns.sizes.sum())
    if 4 * n * k * plan.n_permutations < _HUGE:
        return plan
    is_exchangeable = model.n_rows is None and not model.heritability > 0
    if is_exchangeable and 4 * folded_rows(m) <= n and (k == 1 or model.groups is None):
        shapes, width, is_normal = shapes_of_targets(model), max(16, 2**21 // n), True
        if shapes.max() > 4:  # else not even a column with one nonzero value is far off
            job = MapJob(partial(distance_from_normal, shapes), width, 50.0 * n)
            distances = runner.joined(columns, job, "Shapes")
            # Corrected p-values are uniform too, unless a column is very rare.
            are_corrected = is_plain and (model.noise or len(model.odd_noises) == k)
            is_normal = (distances > 10).mean() <= _FEW if are_corrected else distances.max() <= 1
        if is_normal:
            return replace(
                plan, block_width=width, large=False, small_integers=False, n_folded=folded_rows(m)
            )
    return replace(plan, large=True, is_kept_rounded=True) if m <= _NARROW else plan


def check_memory(columns: Columns, n_bytes: float, n_permutations: int) -> None:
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
