"""Several rows of one subject."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .block import Block
from .variables import label_codes


def subject_codes(subjects: Any, n_samples: int) -> NDArray | None:
    """Number the subjects from 0, as they first appear. Return None if each has one row."""
    codes = label_codes(subjects, "subjects", "subject", n_samples)
    return None if codes is None or codes.max() + 1 == n_samples else codes


def first_rows(codes: NDArray) -> NDArray:
    return np.unique(codes, return_index=True)[1]


def is_per_subject(values: NDArray, codes: NDArray) -> bool:
    return bool(np.all(values == values[first_rows(codes)][codes]))


def subject_means(values: NDArray, codes: NDArray) -> NDArray:
    """Average the rows (n, c) of each subject, without NaN. Equal values stay exact."""
    members = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
    origin = np.nan_to_num(values[first_rows(codes)].astype(np.float64))
    with np.errstate(invalid="ignore", over="ignore"):  # a subject may have no value
        rest, known = values - origin[codes], ~np.isnan(values)
        rest[~known] = 0
        return origin + members @ rest / (members @ known.astype(np.float32))


def averaged(block: Block, codes: NDArray) -> Block:
    """Give each row its subject's mean. Rows whose code is -1 stay as they are."""
    values, pooled = block.dense().astype(np.float64), codes >= 0
    values[pooled] = subject_means(values[pooled], codes[pooled])[codes[pooled]]
    return Block(values, block.labels, owners=block.owners)
