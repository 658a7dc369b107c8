"""AnnData's h5ad files."""

from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ..._utils.optional import require
from ..decisions import FILE, decide
from ..tables.formats import HDF5, refuse_other_format
from ..tables.packing import MAX_SIZE, check_size, starts_with
from ..tables.parquet import frame_table
from ..tables.table import Table


def is_h5ad(path: Path) -> bool:
    return starts_with(path, HDF5) and path.suffix not in (".biom", ".loom")


def read_h5ad(path: Path) -> Table:
    """Return X, with a row for each observation. Its `sheet` is obs."""
    io, h5py = require("anndata.io"), require("h5py")
    try:
        with h5py.File(path, "r") as file:
            if not {"obs", "var"} <= set(file):
                refuse_other_format(path, HDF5)
            if "X" not in file:
                raise ValueError(f"{path} has no X. Set it to one of its layers, and save again.")
            check_size(path, sum(_size(file[name]) for name in ("X", "obs", "var")))
            X = _matrix(path, io.read_elem(file["X"]))
            obs, var = (io.read_elem(file[name]) for name in ("obs", "var"))
            others = [*file.get("layers", ()), *["raw"] * isinstance(file.get("raw"), h5py.Group)]
    except (OSError, KeyError) as error:
        raise ValueError(f"{path} is damaged or cut short ({error}). Save it again.") from None
    if not isinstance(obs, pd.DataFrame) or X.shape != (len(obs), len(var)):
        raise ValueError(f"{path} is damaged, or of an early AnnData. Load and save it again.")
    decide(path, "the values are its X" + f", and not {', '.join(others)}" * bool(others), FILE)
    table = frame_table(path, pd.DataFrame(X, obs.index.rename("IID"), var.index, copy=False))
    # Its names are the IDs, whatever its columns are called.
    obs = obs.drop(columns=[name for name in obs if name.lower() in ("iid", "fid", "sid")])
    table.sheet = frame_table(path, obs.rename_axis("IID"))
    return table


def _size(stored: Any, depth: int = 0) -> int:
    """Return the bytes that a data set or a group unpacks to."""
    if hasattr(stored, "dtype"):
        return int(stored.size or 0) * stored.dtype.itemsize
    return sum(_size(part, depth + 1) for part in stored.values()) if depth < 4 else 0


def _matrix(path: Path, stored: Any) -> NDArray:
    n_rows, n_columns = stored.shape
    if not 0 < 8 * int(n_rows) * int(n_columns) <= MAX_SIZE:
        raise ValueError(
            f"{path} has {n_rows:,} x {n_columns:,} values. The command takes from one to "
            f"{MAX_SIZE // 8:,}; in Python, fit takes an AnnData of any size, and keeps it sparse."
        )
    return stored.toarray() if sparse.issparse(stored) else stored
