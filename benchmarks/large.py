"""The mixed model on a Dask cluster, and on a bed file that is larger than the memory it takes."""

import filecmp
import shutil

from distributed import LocalCluster

from .reporting import print_machine, print_table
from .speed import ADSMR, prepare, timed
from .speed_data import FOLDER, LARGE, repeat_variants

COPIES = 16


def mixed(name: str, out: str, workers: str = "--threads 2") -> dict:
    return timed(f"{ADSMR} gwas --bfile {name} --mixed --seed 0 {workers} --out {out}")


def write_long() -> None:
    """Write the variants of `large_tenth` many times over, as `long`."""
    for suffix in "bed", "fam":
        shutil.copy(FOLDER / f"large_tenth.{suffix}", FOLDER / f"long.{suffix}")
    repeat_variants("long", LARGE[1], COPIES)


def main() -> None:
    prepare()
    write_long()
    print_machine()
    n, m = LARGE
    rows = []
    for name, shape in (("large_tenth", (n // 10, m)), ("long", (n // 10, COPIES * m))):
        run, size = mixed(name, "out"), (FOLDER / f"{name}.bed").stat().st_size / 1e6
        figures = (f"{x:,.0f}" for x in (run["seconds"], size, run["memory"]))
        rows.append(["{:,} × {:,}".format(*shape), *figures])
    (FOLDER / "long.bed").unlink()
    print_table("Memory", ["Study", "Seconds", "MB of the file", "Peak MB"], rows)

    local = mixed("large", "local")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        spread = mixed("large", "cluster", f"--scheduler {cluster.scheduler_address}")
    same = filecmp.cmp(FOLDER / "local.tsv", FOLDER / "cluster.tsv", shallow=False)
    print(
        f"\nAt {n:,} × {m:,}, two Dask workers took {spread['seconds'] / local['seconds']:.2f} "
        f"times the {local['seconds']:.0f} s of two threads. "
        f"Their tables are {'the same, byte for byte' if same else 'DIFFERENT'}."
    )


if __name__ == "__main__":
    main()
