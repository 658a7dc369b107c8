"""What a command hands to the writers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._screening.result import ScreeningResult
from ..analyses.holdout import JointModel
from ..analyses.shared_signals import Leads
from ..exclusions import Exclusions


@dataclass(frozen=True)
class Loci:
    kind: str  # "credible sets" or "clumps"
    table: pd.DataFrame
    members: list[NDArray]
    inclusion: NDArray | None = None
    region: pd.DataFrame | None = None  # of the strongest

    def numbers(self, n_features: int) -> NDArray:
        """Return each feature's locus, from 1, or 0. One that is in several gets the strongest."""
        numbers = np.zeros(n_features, int)
        for i in reversed(range(len(self.members))):
            numbers[self.members[i]] = i + 1
        return numbers


@dataclass
class Analysis:
    result: ScreeningResult
    features: pd.DataFrame  # a row for each entry of the result: ID, and what else is known
    feature_exclusions: Exclusions
    sample_exclusions: Exclusions | None = None
    test: str | None = None
    notes: dict[str, str] = field(default_factory=dict)  # how the input was read
    joint: JointModel | None = None
    calibrated: bool = False  # whether the rule ran on permutation p-values
    extra: dict[str, Any] = field(default_factory=dict)  # further entries of the JSON
    weights: pd.DataFrame | None = None  # of the joint model, with the features' descriptions
    scores: pd.DataFrame | None = None  # what those give each sample
    loci: Loci | None = None
    leads: Leads | None = None  # of a conditional run
    forward: Any = None  # the `ForwardSelectorCV` whose list the result has
    classes: list[str] = field(default_factory=list)  # the trait's labels
    warnings: list[str] = field(default_factory=list)
    decisions: list[dict] = field(default_factory=list)  # about the files
