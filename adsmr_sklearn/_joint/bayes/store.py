"""`Store`: all standardised features in one byte a value, for the sampler to visit."""

import tempfile
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ..._data.block import Block
from ..._data.columns import Columns
from ..._data.standardise import standardise
from ..._engine.runner import Runner
from ..._engine.tasks import Job

IN_MEMORY = 2**27  # bytes; more go to a temporary file that has no name
_TILE = 2**18  # values that stay in cache


class _RoundingJob(Job):
    adds_floats = False

    def __call__(self, blocks: Iterable[Block]) -> list[tuple[NDArray, NDArray]]:
        return [self._rounded(block) for block in blocks]

    @staticmethod
    def _rounded(block: Block) -> tuple[NDArray, NDArray]:
        z, means, factors = standardise(block, np.float32)
        low, high = z.min(axis=0), z.max(axis=0)
        offsets, scales = (low + high) / 2, (high - low) / 254
        z -= offsets
        z *= 1 / np.where(scales > 0, scales, 1)
        codes = np.ascontiguousarray(np.rint(z, out=z).astype(np.int8).T)
        return codes, np.array([offsets, scales, means, factors])


class Store:
    """z = offset + scale * code, with 255 levels from a feature's least value to its greatest.

    That is exact for hard calls. For a normal feature it adds about 1e-4 to the variance.
    """

    def __init__(self, columns: Columns, runner: Runner) -> None:
        self.columns, (self.n_samples, self.n_features) = columns, columns.shape
        small = self.n_samples * self.n_features <= IN_MEMORY
        self._codes = np.empty((self.n_features * small, self.n_samples), np.int8)
        self._file: IO[bytes] | None = None if small else tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        job = _RoundingJob(max(16, 2**20 // self.n_samples), 6000.0 * self.n_samples)
        described, start = [], 0
        for _, parts in runner.run(columns, job, "Features"):
            for codes, description in parts:
                self._write(codes, start)
                described.append(description)
                start += len(codes)
        offsets, scales, self.means, self.factors = np.hstack(described)
        self.offsets, self.scales = offsets.astype(np.float32), scales.astype(np.float32)

    def _write(self, codes: NDArray, start: int) -> None:
        if self._file is None:
            self._codes[start : start + len(codes)] = codes
            return
        try:
            codes.tofile(self._file)
        except OSError as error:
            raise OSError(
                f"Cannot keep {self.n_samples * self.n_features / 1e9:.1f} GB of features in "
                f"{tempfile.gettempdir()} ({error}). Set TMPDIR to a folder with more room."
            ) from None

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def codes(self, part: slice) -> NDArray:
        """Return a run of features, (c, n). Only that run of the file is in memory."""
        if self._file is None:
            return self._codes[part]
        shape = part.stop - part.start, self.n_samples
        return np.asarray(np.memmap(self._file, np.int8, "c", part.start * shape[1], shape))

    def runs(self, width: int) -> list[slice]:
        return [slice(i, min(i + width, self.n_features)) for i in range(0, self.n_features, width)]

    def rounded(self, feature: int) -> NDArray:
        codes = self.codes(slice(feature, feature + 1))[0]
        return codes * float(self.scales[feature]) + self.offsets[feature]

    def _tiles(self) -> Iterator[tuple[slice, NDArray]]:
        step = max(1, _TILE // self.n_samples)
        for run in self.runs(64 * step):
            codes = self.codes(run)
            for i in range(0, len(codes), step):
                tile = codes[i : i + step].astype(np.float32)
                yield slice(run.start + i, run.start + i + len(tile)), tile

    def dots(self, vectors: NDArray) -> NDArray:
        """Return `vectors` (k, n) times Z, as (k, m)."""
        columns = vectors.T.astype(np.float32)
        products = np.vstack([tile @ columns for _, tile in self._tiles()]).T
        return products * self.scales + np.outer(vectors.sum(axis=1), self.offsets)

    def times(self, effects: NDArray) -> NDArray:
        """Return Z times `effects` (m,)."""
        per_code = (effects * self.scales).astype(np.float32)
        total = np.full(self.n_samples, effects @ self.offsets)
        for part, tile in self._tiles():
            total += per_code[part] @ tile
        return total
