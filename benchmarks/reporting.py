"""Print results as Markdown."""

import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import joblib
import numpy as np
from threadpoolctl import threadpool_info


def print_machine() -> None:
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    fields = [re.search(rf"{name}\s*: (.*)", text) for name in ("model name", "cpu family")]
    cpu = ", family ".join(field[1] for field in fields if field) or platform.processor()
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    blas = max(pools, key=lambda pool: "numpy" in pool["filepath"], default={})  # not SciPy's
    print(
        f"{cpu}; {joblib.cpu_count()} cores; NumPy {np.__version__}; "
        f"{blas.get('internal_api')} {blas.get('version')}, kernel {blas.get('architecture')}"
    )


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def with_error(values: Sequence[float], digits: int, sign: str = "") -> str:
    """Return the mean and its standard error."""
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    return f"{np.mean(values):{sign},.{digits}f} ± {error:,.{digits}f}"


def rate(events: Sequence[float]) -> str:
    """Return a percentage and its standard error."""
    return with_error(100 * np.asarray(events, float), 1)
