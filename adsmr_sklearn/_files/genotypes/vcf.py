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
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils.flag_names import setting
from ..._utils.optional import require_all
from ..._utils.warnings import warn
from ..tables.table import table_of
from ..tables.text import check_regular
from . import vcf_parser
from .calls import unpack_calls
from .lazy import Opened, Paths, PlinkMatrix, as_paths, joined, lazy_matrix, variant_table
from .scratch import Scratch, read_lines

_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_MAX_COPIES = 100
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
        and one such as ``./1`` is missing. Phase and FILTER are ignored.
    """
    return open_vcf(as_paths(path), dosage)[0]


def _line_size(n_samples: int, dosage: str | None) -> int:
    return 2 * n_samples if dosage else -(-n_samples // 4)


@dataclass(frozen=True)
class VcfFile:
    path: Path
    n_samples: int
    n_variants: int
    options: str | None  # the field of dosages
    size: int  # of the file, to notice another one in its place
    scratch_name: str
    scratch: Scratch | None = field(default=None, compare=False)  # keeps that file alive

    @property
    def itemsize(self) -> int:
        return 4 if self.options else 1

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self, scratch=None))

    def __deepcopy__(self, memo: dict) -> "VcfFile":
        return self

    def read(self, rows: NDArray | None, columns: NDArray) -> NDArray:
        lines, places = np.unique(columns, return_inverse=True)
        size = _line_size(self.n_samples, self.options)
        try:
            with open(self.scratch_name, "rb", buffering=0) as file:
                packed = read_lines(file, size, lines)
        except FileNotFoundError:  # another machine, or a pickle from an earlier day
            copy = self._own_copy()
            with copy.lock:
                packed = read_lines(copy.file, size, lines)
        if not self.options:
            return unpack_calls(packed, places, self.n_samples, rows)
        steps = packed.view("<u2")[places]
        steps = steps if rows is None else steps.take(rows, axis=1)
        dosages = steps * np.float32(1 / vcf_parser.ONE)
        dosages[steps == vcf_parser.NO_DOSAGE] = np.nan
        return dosages.T

    def _own_copy(self) -> Scratch:
        status = self.path.stat()
        key = self.path, self.options, status.st_size, status.st_mtime_ns, os.getpid()
        with _copying:
            if key not in _copies:
                with closing(_Parse(self.path, self.options, named=False)) as parse:
                    samples, variants, _ = parse.result()
                found = status.st_size, len(samples), len(variants)
                if found != (self.size, self.n_samples, self.n_variants):
                    raise ValueError(f"{self.path} has changed since it was read. Read it again.")
                _copies[key] = parse.scratch
                if len(_copies) > _MAX_COPIES:
                    _copies.popitem(last=False)
            return _copies[key]


class _Parse:
    """One run of `vcf_parser`, which starts at once."""

    def __init__(self, path: Path, dosage: str | None, named: bool) -> None:
        require_all(["cyvcf2"])
        _check_bytes(path)
        self.path, self.dosage, self.scratch = path, dosage, Scratch(named)
        self.log, self.done = tempfile.TemporaryFile(), False  # noqa: SIM115
        arguments = [str(path), dosage or "", str(max(10**6, path.stat().st_size))]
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

    def result(self) -> tuple[list[str], pd.DataFrame, int]:
        """Wait. Return the samples, the variants, and the number of half-missing calls."""
        self.process.wait()
        self.log.seek(0)
        printed, _, ending = self.log.read().decode(errors="replace").partition(vcf_parser.MARK)
        found: dict[str, Any] = {"error": "the parser crashed on it"}
        with suppress(ValueError):
            found = json.loads(ending)
        self._check(found, re.findall(r"^\[E::\w+\] (.{1,200})", printed, re.MULTILINE))
        cells = found["variants"].split("\t")
        variants = variant_table(*(cells[i::5] for i in range(5)))
        size = _line_size(len(found["samples"]), self.dosage) * len(variants)
        if os.fstat(self.scratch.file.fileno()).st_size != size:
            raise ValueError(f"{self.path} cannot be read: its parser wrote something unexpected.")
        self.done = True
        return found["samples"], variants, found["n_half_calls"]

    def _check(self, found: dict[str, Any], complaints: list[str]) -> None:
        if "disk" in found:
            raise OSError(
                f"Cannot unpack {self.path} in {tempfile.gettempdir()}: {found['disk']}. Set "
                "TMPDIR to a folder with more room."
            )
        if "error" in found or complaints:
            cause = found.get("error", "it is damaged") + "".join(f" ({x})" for x in complaints[:1])
            raise ValueError(f"{self.path} cannot be read as VCF or BCF: {cause}.")
        if found["samples"] and not found["variants"]:
            raise ValueError(f"{self.path} has a header, but no variants. Leave it out.")
        if (self.dosage or "GT") not in found["fields"]:
            lacking = f"field {self.dosage}" if self.dosage else "genotypes (GT)"
            has = f"only {', '.join(found['fields'])}" if found["fields"] else "no sample columns"
            fix = f" Read its dosages with {setting('dosage', 'DS')}." * ("DS" in found["fields"])
            raise ValueError(f"{self.path} has no {lacking}: it has {has}.{fix}")


def _check_bytes(path: Path) -> None:
    check_regular(path)
    with open(path, "rb") as file:
        start = file.read(16)
        file.seek(max(0, path.stat().st_size - len(_BGZF_END)))
        end = file.read()
    if start[:4] == _BGZF_END[:4] and start[12:14] == b"BC" and end != _BGZF_END:
        raise ValueError(f"{path} is cut short: it lacks bgzip's last block. Fetch it again.")
    if start.startswith(b"##") and not end.endswith(b"\n"):
        raise ValueError(f"{path} seems cut short, within a line. If it is whole, end that line.")
    if not start.startswith((b"\x1f\x8b", b"BCF", b"##fileformat=VCF")):
        raise ValueError(
            f"{path} is neither BCF nor plain or gzipped VCF, which starts with ##fileformat=VCF."
        )


def open_vcf(paths: list[str], dosage: str | None, n_at_once: int = 2) -> Opened:
    if not (dosage is None or (isinstance(dosage, str) and dosage not in ("", "GT", "GP", "HDS"))):
        raise ValueError(f"dosage must name a field of ALT dosages, such as 'DS'; got {dosage!r}.")
    with ExitStack() as running:
        parses: list[_Parse] = []

        def opened() -> Iterator[Opened]:
            for i in range(len(paths)):
                for path in paths[len(parses) : i + n_at_once]:
                    parses.append(_Parse(Path(path).absolute(), dosage, named=True))
                    running.callback(parses[-1].close)
                yield _matrix(parses[i])

        return joined(opened())


def _matrix(parse: _Parse) -> Opened:
    path, (samples, variants, n_half_calls) = parse.path, parse.result()
    if n_half_calls:
        warn(
            f"{path} has {n_half_calls:,} half-missing call(s), such as ./1. They count as missing."
        )
    shape, size = (len(samples), len(variants)), path.stat().st_size
    file = VcfFile(path, *shape, parse.dosage, size, str(parse.scratch.name), parse.scratch)
    return lazy_matrix(file, table_of(path, {"IID": samples}), variants)
