"""The statistics of the observed response."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Observed:
    """The marginal test of each column. The defaults mark it as untestable."""

    testable: NDArray
    scores: NDArray
    pvalues: NDArray
    neg_log10_pvalues: NDArray
    effects: NDArray
    standard_errors: NDArray
    means: NDArray
    bins: NDArray  # where the observed statistic falls, by the null's own arithmetic

    @classmethod
    def blank(cls, size: int) -> "Observed":
        return cls(
            testable=np.zeros(size, bool),
            scores=np.zeros(size),
            pvalues=np.ones(size),
            neg_log10_pvalues=np.zeros(size),
            effects=np.zeros(size),
            standard_errors=np.full(size, np.nan),
            means=np.full(size, np.nan),
            bins=np.zeros(size, np.uint16),
        )

    @classmethod
    def of(cls, testable: NDArray, means: NDArray, *figures: Any) -> "Observed":
        """`figures` are the other fields in their order, for the `testable` columns alone."""
        observed = replace(cls.blank(len(testable)), testable=testable, means=means)
        names = (each.name for each in fields(cls) if each.name not in ("testable", "means"))
        for name, values in zip(names, figures, strict=True):
            getattr(observed, name)[testable] = values
        return observed

    @classmethod
    def joined(cls, parts: list["Observed"]) -> "Observed":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def take(self, which: NDArray) -> "Observed":
        return Observed(*(values[which] for values in vars(self).values()))

    def put(self, where: slice | NDArray, part: "Observed") -> None:
        for field in fields(self):
            getattr(self, field.name)[where] = getattr(part, field.name)

    def spread(self, mask: NDArray) -> "Observed":
        """Put these columns where `mask` holds, and untestable ones elsewhere."""
        padded = Observed.blank(len(mask))
        padded.put(mask, self)
        return padded
