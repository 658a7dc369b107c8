"""Walk all folds down one path of penalties, for as long as that pays."""

from collections.abc import Callable, Sequence
from typing import Any

import joblib
import numpy as np
from numpy.typing import NDArray

from .._engine.threads import blas_threads, single_threaded_blas
from .sample import Fold

STEP = 0.85  # from one penalty to the next
_PATIENCE = 6  # steps without a gain, for any blend
_MAX_STEPS = 85  # down to a millionth of the first penalty


def tune(
    folds: list[Fold],
    largest: float,
    blends: Sequence[float],
    loss: Callable[[NDArray, NDArray], float],
    n_jobs: int | None,
) -> dict[str, Any]:
    """Return the held-out loss of each penalty and blend, as `cv_results_` holds them."""

    def losses(fold: Fold, penalties: NDArray) -> list:
        with single_threaded_blas():
            return [
                [loss(fold.y, guess) for guess in fold.predictions(p, blends)] for p in penalties
            ]

    largest = max(largest, *(fold.sample.path.largest_penalty for fold in folds))
    penalties = largest * STEP ** np.arange(_MAX_STEPS if largest else 1)
    table, stop = np.empty((len(folds), 0, len(blends))), _PATIENCE + 1
    with joblib.Parallel(n_jobs or blas_threads(), backend="threading") as parallel:
        while (further := penalties[table.shape[1] : stop]).size:
            more = parallel(joblib.delayed(losses)(fold, further) for fold in folds)
            table = np.concatenate([table, more], axis=1)
            stop = int(table.mean(axis=0).argmin(axis=0).max()) + _PATIENCE + 1
    flat = table.reshape(len(folds), -1)
    return {
        "alpha": np.repeat(penalties[: table.shape[1]], len(blends)),
        "blend": np.tile(blends, table.shape[1]),
        "mean_test_loss": flat.mean(axis=0),
        "std_test_loss": flat.std(axis=0),
        **{f"split{i}_test_loss": row for i, row in enumerate(flat)},
    }
