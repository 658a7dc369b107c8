"""What the engine asks of a kernel, and of the plan that builds it."""

from typing import Protocol

from numpy.typing import NDArray

from .._data.block import Block
from .grid import Grid
from .observed import Observed


class Kernel(Protocol):
    """Tests blocks of columns against the observed and all permuted responses."""

    def scan(self, block: Block, counts: NDArray) -> Observed:
        """Test `block`, and add its null statistics to `counts`, (B, n_bins)."""


class Plan(Protocol):
    """A small, picklable recipe for a `Kernel`."""

    @property
    def n_permutations(self) -> int: ...

    @property
    def grid(self) -> Grid: ...

    @property
    def block_width(self) -> int:
        """Columns in a block. It never depends on the number of workers."""

    @property
    def column_cost(self) -> float:
        """Rough multiply-adds for one column, to size the tasks."""

    @property
    def heritability(self) -> float:
        """That of a mixed model, or else NaN."""

    def thresholds(self) -> NDArray:
        """Return the analytic p-value at the lower edge of each bin."""

    def build(self) -> Kernel: ...
