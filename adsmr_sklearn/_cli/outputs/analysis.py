"""What a command hands to the writers."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..._joint.holdout import JointModel
from ..._screening.result import ScreeningResult
from ..exclusions import Exclusions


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
    classes: list[str] = field(default_factory=list)  # the trait's labels
    warnings: list[str] = field(default_factory=list)

    @property
    def n_samples(self) -> int | None:
        return None if self.sample_exclusions is None else int(self.sample_exclusions.kept.sum())
