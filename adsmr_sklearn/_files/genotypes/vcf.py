"""`read_vcf`."""

import json
import os
import re
import subprocess
import sys
import tempfile
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.chromosomes import HAPLOID, declared_autosomes, standard_names
from ..._utils.flag_names import either, private, setting
from ..._utils.optional import require_all
from ..._utils.warnings import warn
from ..tables.table import table_of
from . import vcf_parser
from .calls import GenotypeFile, read_lines, unpack_calls
from .lazy import Opened, Paths, PlinkMatrix, as_paths, joined, lazy_matrix, variant_table
from .scratch import Scratch
from .vcf_faults import check_bytes, unparsed_line

_MAX_COPIES = 100
_HEADER_LINE = "bcf_hdr_parse_line"
# What this process unpacked for matrices that came from elsewhere, by file and field.
_copies: OrderedDict[tuple, Scratch] = OrderedDict()
_copying = threading.Lock()


def read_vcf(path: Paths, *, dosage: str | None = None) -> PlinkMatrix:
    """Open a VCF or BCF file as a lazy matrix. Needs the extra ``[genetics]``, and no index.

    The file is parsed once, into a scratch file in the temporary folder (``TMPDIR``). That takes
    two bits for a call or two bytes for a dosage, and goes when the matrix does.

    Parameters
    ----------
    path : str or path, or several
        Plain or gzipped VCF, or BCF. Several files of the same samples make one matrix.
    dosage : str, optional
        The FORMAT field that holds ALT dosages, such as "DS". A call stands in where it is absent.

    Returns
    -------
    matrix of shape (n_samples, n_variants)
        As from `read_plink`. It counts all ALT alleles together. A haploid call counts as 0 or 2,
        and one such as ``./1`` is missing. Tetraploid calls count from 0 to 4, and so on; shorter
        calls beside them are scaled to that range. Longer calls on MT, or at under a tenth of the
        variants, are missing. Phase and FILTER are ignored.
    """
    return open_vcf(as_paths(path), dosage)[0]


def _line_size(n_samples: int, dosage: str | None, ploidy: int) -> int:
    return 2 * n_samples if dosage or ploidy > 2 else -(-n_samples // 4)


@dataclass(frozen=True)
class VcfFile(GenotypeFile):
    path: Path
    n_samples: int
    n_variants: int
    options: str | None  # the field of dosages
    size: int  # of the file, to notice another one in its place
    scratch_name: str
    scratch: Scratch | None = field(default=None, compare=False)  # keeps that file alive
    ploidy: int = 2
    is_split: bool = False

    @property
    def itemsize(self) -> int:  # type: ignore[override]
        return 4 if self.options or self.ploidy > 2 else 1

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self, scratch=None))

    def read(self, rows: NDArray | None, columns: NDArray) -> NDArray:
        lines, places = np.unique(columns, return_inverse=True)
        size = _line_size(self.n_samples, self.options, self.ploidy)
        try:
            with open(self.scratch_name, "rb") as file:
                packed = read_lines(file, size, lines)
        except FileNotFoundError:  # another machine, or a pickle from an earlier day
            copy = self._own_copy()
            with copy.lock:
                packed = read_lines(copy.file, size, lines)
        if self.itemsize == 1:
            return unpack_calls(packed, places, self.n_samples, rows)
        steps = packed.view("<u2")[places]
        steps = steps if rows is None else steps.take(rows, axis=1)
        dosages = steps * np.float32(1 / vcf_parser.steps_of(self.ploidy))
        dosages[steps == vcf_parser.NO_DOSAGE] = np.nan
        return dosages.T

    def split(self) -> tuple[GenotypeFile, NDArray] | None:
        return self._split

    @cached_property
    def _split(self) -> tuple[GenotypeFile, NDArray] | None:
        """Few runs need it, so it takes a parse of its own."""
        self.check_size(self.size)
        with closing(_Parse(self.path, self.options, True, self.ploidy, split=True)) as parse:
            sites = np.array(parse.result()[2]["sites"], np.intp)
        scratch: Any = {"scratch_name": str(parse.scratch.name), "scratch": parse.scratch}
        file = replace(self, n_variants=len(sites), is_split=True, **scratch)
        return (file, sites) if sites.size else None

    def _own_copy(self) -> Scratch:
        self.check_size(self.size)
        key = self.path, self.options, self.is_split, self.path.stat().st_mtime_ns, os.getpid()
        with _copying:
            if key not in _copies:
                parse = _Parse(self.path, self.options, False, self.ploidy, self.is_split)
                with closing(parse):
                    samples, variants, _ = parse.result()
                if (len(samples), len(variants)) != (self.n_samples, self.n_variants):
                    raise ValueError(f"{self.path} has changed since it was read. Read it again.")
                _copies[key] = parse.scratch
                if len(_copies) > _MAX_COPIES:
                    _copies.popitem(last=False)
            return _copies[key]


class _Parse:
    """One run of `vcf_parser`, which starts at once."""

    def __init__(
        self, path: Path, dosage: str | None, named: bool, ploidy: int = 2, split: bool = False
    ) -> None:
        require_all(["cyvcf2"])
        check_bytes(path)
        self.path, self.dosage, self.split, self.scratch = path, dosage, split, Scratch(named)
        self.log, self.done = tempfile.TemporaryFile(), False  # noqa: SIM115
        self._start(ploidy)

    def _start(self, ploidy: int) -> None:
        self.ploidy, limit = ploidy, max(10**6, self.path.stat().st_size)
        arguments = [str(self.path), self.dosage or "", str(limit), str(ploidy), f"{self.split:d}"]
        # By its path, so that the program imports nothing else of the package.
        program = f"import runpy; runpy.run_path({vcf_parser.__file__!r}, run_name='__main__')"
        search = os.pathsep.join(filter(None, sys.path))
        self.process = subprocess.Popen(
            [sys.executable, "-c", f"import sys; del sys.path[0]; {program}", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=self.scratch.file,
            stderr=self.log,
            env=os.environ | {"PYTHONPATH": search, "OPENBLAS_NUM_THREADS": "1"},
        )

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self.log.close()
        if not self.done:
            self.scratch.remove()

    def result(self) -> tuple[list[str], pd.DataFrame, dict[str, Any]]:
        """Wait. Return the samples, the variants, and all that the parser found."""
        self.process.wait()
        self.log.seek(0)
        printed, _, ending = self.log.read().decode(errors="replace").partition(vcf_parser.MARK)
        found: dict[str, Any] = {"error": "the parser crashed on it"}
        with suppress(ValueError):
            found = json.loads(ending)
        if "again" in found:
            for file in (self.log, self.scratch.file):
                file.seek(0)
                file.truncate()
            self._start(found["again"])
            return self.result()
        # htslib skips a header line that it cannot parse, and goes on.
        complaints = re.findall(r"^\[E::(\w+)\] (.{1,200})", printed, re.MULTILINE)
        found["skipped"] = [text for place, text in complaints if place == _HEADER_LINE]
        self._check(found, [text for place, text in complaints if place != _HEADER_LINE])
        cells = found["variants"].split("\t") if found["variants"] else []
        chromosomes, positions, *others = (cells[i::5] for i in range(5))
        variants = variant_table(chromosomes, [*map(int, positions)], *others)
        size = _line_size(len(found["samples"]), self.dosage, self.ploidy) * len(variants)
        if os.fstat(self.scratch.file.fileno()).st_size != size:
            raise ValueError(f"{self.path} cannot be read: its parser wrote something unexpected.")
        self.done = True
        return found["samples"], variants, found

    def _check(self, found: dict[str, Any], complaints: list[str]) -> None:
        if "disk" in found:
            raise OSError(
                f"Cannot unpack {self.path} in {tempfile.gettempdir()}: {found['disk']}. Set "
                "TMPDIR to a folder with more room."
            )
        if "error" in found or complaints:
            cause = found.get("error", "it is damaged") + "".join(f" ({x})" for x in complaints[:1])
            cause = unparsed_line(self.path) or cause
            raise ValueError(f"{self.path} cannot be read as VCF or BCF: {cause}.")
        if self.split:
            return
        if found["samples"] and not found["variants"]:
            raise ValueError(f"{self.path} has a header, but no variants. Leave it out.")
        if (self.dosage or "GT") not in found["fields"]:
            lacking = f"field {self.dosage}" if self.dosage else "genotypes (GT)"
            has = f"only {', '.join(found['fields'])}" if found["fields"] else "no sample columns"
            fix = f" Read its dosages with {setting('dosage', 'DS')}." * ("DS" in found["fields"])
            raise ValueError(f"{self.path} has no {lacking}: it has {has}.{fix}")


def open_vcf(
    paths: list[str], dosage: str | None, n_at_once: int = 2, n_autosomes: int | None = None
) -> Opened:
    if not (dosage is None or (isinstance(dosage, str) and dosage not in ("", "GT", "GP", "HDS"))):
        raise ValueError(f"dosage must name a field of ALT dosages, such as 'DS'; got {dosage!r}.")
    with ExitStack() as running:
        parses: list[_Parse] = []
        unscaled: dict[str, Path] = {}

        def each() -> Iterator[Opened]:
            for i in range(len(paths)):
                for path in paths[len(parses) : i + n_at_once]:
                    parses.append(_Parse(Path(path).absolute(), dosage, named=True))
                    running.callback(parses[-1].close)
                yield _matrix(parses[i], unscaled)

        X, samples = joined(each())
    names = X.variants["chromosome"]
    standard = standard_names(names, n_autosomes or X._n_autosomes)
    if (doubtful := names.isin(unscaled) & np.isin(standard, ["X", *HAPLOID])).any():
        name = names[doubtful].iloc[0]
        raise ValueError(
            f"{unscaled[name]} has {dosage} and no GT on chromosome {name}, so a haploid's dosage "
            "could run to 1 or to 2. Write the file with GT, or without that chromosome."
            + either("", " If it is an autosome, give --chr-set.")
            * name.removeprefix("chr").isdigit()
        )
    return X, samples


def _matrix(parse: _Parse, unscaled: dict[str, Path]) -> Opened:
    """Add to `unscaled` the chromosomes on which dosages have no calls beside them."""
    path, (samples, variants, found) = parse.path, parse.result()
    unscaled |= dict.fromkeys(found["unscaled"], path)
    if count := found["counts"].get("half_calls"):
        warn(f"{path} has {count:,} half-missing call(s), such as ./1. They count as missing.")
    if count := found["counts"].get("long_calls"):
        warn(
            f"{path} has {count:,} call(s) of over {parse.ploidy} alleles, on MT or at few "
            "variants. They count as missing. For polyploids, write all calls at their ploidy."
        )
    if count := found["counts"].get("short_calls"):
        warn(
            f"{path} has calls of {parse.ploidy} alleles, and {count:,} shorter one(s), which were "
            f"scaled to run from 0 to {parse.ploidy}. To count plain alleles, write each ploidy to "
            "a file of its own."
        )
    if count := found["counts"].get("lone_dots"):
        warn(
            f"{path} has {count:,} dosage(s) beside the call '.', which is haploid, so they were "
            "doubled, as in PLINK 2. For a diploid, write ./."
        )
    for complaint in [text for text in found["skipped"] if "##chrSet" not in text][:1]:
        warn(f"{path} has a malformed header line, which was skipped" + private(f": {complaint}"))
    shape, size = (len(samples), len(variants)), path.stat().st_size
    scratch = str(parse.scratch.name), parse.scratch
    file = VcfFile(path, *shape, parse.dosage, size, *scratch, parse.ploidy)
    people = table_of(path, {"IID": samples})
    # htslib cannot parse that line as PLINK 2 writes it, but quotes it.
    header = "\n".join([found["header"], *found["skipped"]])
    return lazy_matrix(file, people, variants, declared_autosomes(header))
