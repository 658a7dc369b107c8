"""`Filter`: rows in time order, less what their predecessors explain."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .block import Block


@dataclass(frozen=True)
class Filter:
    matrix: Any  # (r, n) sparse; each series loses its first rows
    series: NDArray  # (n,) codes
    rows: NDArray  # (r,) those that are left
    order: int  # the longest lag

    def __call__(self, block: Block) -> Block:
        """A gap takes the value before it, since the mean would be a jump."""
        values = block.centred()[0]
        if (gaps := np.isnan(block.dense())).any():
            by_series = pd.DataFrame(values).mask(gaps).groupby(self.series)
            values = by_series.ffill().fillna(by_series.bfill()).fillna(0).to_numpy()
        return Block(self.matrix @ values, block.labels, owners=block.owners)
