"""Public data sets, unpacked from Debian packages into an ignored cache."""

import gzip
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

CACHE = Path(__file__).resolve().parent.parent / ".cache"


def unpacked(package: str) -> Path:
    folder = CACHE / package
    if folder.exists():
        return folder
    if not shutil.which("apt-get"):
        raise SystemExit(f"Without apt-get, unpack the Debian package {package} into {folder}.")
    CACHE.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        done = subprocess.run(["apt-get", "download", package], cwd=scratch, capture_output=True)
        if done.returncode:
            raise RuntimeError(f"{done.stderr.decode()}Run apt-get update, and try again.")
        tree = Path(scratch, "tree")
        subprocess.run(["dpkg", "-x", next(Path(scratch).glob("*.deb")), tree], check=True)
        for packed in tree.glob("usr/share/doc/gemma/example/*.gz"):
            if packed.name.startswith(("HLC", "mouse_hs1940")):
                packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
            packed.unlink()
        try:
            tree.rename(folder)
        except OSError:
            if not folder.exists():  # else a parallel process was first
                raise
    return folder


def plink_prefix(name: str) -> Path:
    """Return the bed, bim and fam files of "mouse_hs1940" or "HLC", GEMMA's examples."""
    return unpacked("gemma-doc") / "usr/share/doc/gemma/example" / name


def _genotypes(name: str) -> NDArray:
    from bed_reader import open_bed

    with open_bed(f"{plink_prefix(name)}.bed") as bed:
        return bed.read(dtype="float32")


def mouse(trait: int = 1) -> tuple[NDArray, NDArray]:
    """Return the mice that have a trait, and that trait: 1 is CD8+ cells, and 6 is MCH."""
    y = np.genfromtxt(f"{plink_prefix('mouse_hs1940')}.fam", usecols=4 + trait)
    return _genotypes("mouse_hs1940")[~np.isnan(y)], y[~np.isnan(y)]


def hlc() -> tuple[NDArray, NDArray]:
    """Return 427 humans, with NaN for missing calls, and the trait in their fam file."""
    return _genotypes("HLC"), np.genfromtxt(f"{plink_prefix('HLC')}.fam", usecols=5)


def _read_r(package: str, name: str) -> dict:
    import rdata

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the files declare no text encoding
        return rdata.read_rda(next(unpacked(package).rglob(name)))


def _entries(pairs: Any) -> dict[str, Any]:
    """Turn a parsed R pair list into a dict of its parsed values."""
    found = {}
    while pairs is not None and pairs.value is not None:
        found[(pairs.tag.referenced_object or pairs.tag).value.value.decode()] = pairs.value[0]
        pairs = pairs.value[1]
    return found


def leukaemia() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return 12,625 probe sets in the 128 patients of Chiaretti's ALL study, and their sheet."""
    import rdata

    # The whole object holds R code, which rdata cannot convert.
    parsed = rdata.parser.parse_file(next(unpacked("r-bioc-all").rglob("ALL.rda")))
    slots = _entries(_entries(parsed.object)["ALL"].attributes)
    assays = slots["assayData"].value
    chains = [assays.frame, *(assays.hash_table.value or ())]
    matrix = next(found["exprs"] for found in map(_entries, chains) if found)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        X, sheet = map(
            rdata.conversion.convert, (matrix, _entries(slots["phenoData"].attributes)["data"])
        )
    return X.to_pandas().T, sheet


def leukaemia_fusion() -> tuple[NDArray, NDArray]:
    """Return the 111 patients with the BCR/ABL fusion or no known change, and which have it."""
    X, sheet = leukaemia()
    kind = sheet["mol.biol"].astype(str).to_numpy()
    chosen = np.isin(kind, ["BCR/ABL", "NEG"])
    return X.to_numpy()[chosen], (kind[chosen] == "BCR/ABL").astype(int)


def leukaemia_relapse() -> tuple[NDArray, NDArray, NDArray]:
    """Return the patients with known dates, their days from remission to relapse, and their age."""
    X, sheet = leukaemia()
    start, end = (
        pd.to_datetime(sheet[name], errors="coerce") for name in ("date.cr", "date last seen")
    )
    days = (end - start).dt.days
    known = ((days >= 0) & sheet["relapse"].notna() & sheet["age"].notna()).to_numpy()
    fields = sheet["relapse"][known].to_numpy(bool), days[known].to_numpy(float)
    y = np.rec.fromarrays(fields, names="event,time")
    return X.to_numpy()[known], y, sheet["age"][known].to_numpy(float)


def golub() -> tuple[NDArray, NDArray]:
    """Return the expression of 3,051 genes in 38 leukaemias, and their two classes."""
    data = _read_r("r-bioc-multtest", "golub.RData")
    return np.asarray(data["golub"]).T, np.asarray(data["golub.cl"], dtype=int)
