"""R, for the data sets and the rivals that only it has. It is installed into the ignored cache."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .real_data import CACHE

HOME = CACHE / "r"
PACKAGES = ["r-bglr", "r-glmnet", "r-susier"]
_READ = '{0} <- drop(matrix(readBin("{0}", "double", {1}), {2}))'
_WRITE = 'out <- as.matrix(out); writeBin(as.double(c(dim(out), out)), "out")'


def run_r(code: str, **inputs: ArrayLike) -> NDArray:
    """Run `code` with the `inputs` as variables. Return what it puts in `out`, as a matrix."""
    if not HOME.exists():
        if not shutil.which("micromamba"):
            raise SystemExit(f"Install conda-forge's {', '.join(PACKAGES)} into {HOME}.")
        create = ["micromamba", "create", "-y", "-q", "-p", str(HOME), "-c", "conda-forge"]
        subprocess.run([*create, *PACKAGES], check=True)
    with tempfile.TemporaryDirectory() as folder:
        lines = []
        for name, given in inputs.items():
            values = np.atleast_1d(np.asarray(given, float))
            values.T.tofile(Path(folder, name))
            lines.append(_READ.format(name, values.size, len(values)))
        Path(folder, "run.R").write_text("\n".join([*lines, code, _WRITE]))
        command = ["env", "OMP_NUM_THREADS=1", str(HOME / "bin/Rscript"), "run.R"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)
        out = np.fromfile(Path(folder, "out"))
    return out[2:].reshape(int(out[1]), int(out[0])).T
