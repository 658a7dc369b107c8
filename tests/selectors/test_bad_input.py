import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import f_classif, f_regression

from adsmr_sklearn import AdSMRSelector, CvSMRSelector
from adsmr_sklearn.plotting import QQDisplay

from ..helpers import assert_identical, fit

_rng = np.random.default_rng(0)
X, Y = _rng.integers(3, size=(20, 6)), _rng.normal(size=20)
FRAME = pd.DataFrame(X, columns=["age", *"bcdef"])


def with_value(array, value, dtype=float):
    changed = array.astype(dtype)
    changed[(3, 2)[: array.ndim]] = value
    return changed


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": with_value(Y, np.nan)}, "y contains missing.*position 3"),
        ({"y": with_value(Y, np.inf)}, "y contains infinity"),
        ({"y": ["a", "b", None, "a"] * 5}, "y contains missing"),
        ({"y": np.ones(20)}, "y is constant"),
        ({"y": np.c_[Y, Y] > 0, "score_func": "logistic"}, "single target"),
        ({"y": np.ones((20, 2))}, "trait 1 of y is constant"),
        ({"y": np.c_[Y, with_value(Y, np.nan)]}, "trait 1 of y contains missing"),
        ({"y": pd.DataFrame({"a": Y, "b": ["x", "y"] * 10})}, "'b' holds labels such as 'x'"),
        ({"y": np.eye(20)[:, :19]}, "19 traits, but 20 samples allow at most 18"),
        ({"y": X[:, :2], "mixed": True}, "cannot go with several traits"),
        ({"y": X[:, :2], "tails": "saddlepoint"}, "cannot go with several traits"),
        ({"tails": "saddlepoint", "mixed": True}, "cannot go with mixed=True"),
        ({"tails": "spa"}, "tails must be"),
        ({"score_func": "cox"}, "needs a structured y"),
        ({"y": np.c_[Y > 0, Y**2], "score_func": "cox"}, "needs a structured y"),
        ({"y": np.rec.fromarrays([Y > 9, Y**2])}, "no events"),
        ({"y": np.rec.fromarrays([Y > 0, Y])}, "time 'f1' is negative"),
        ({"y": np.rec.fromarrays([Y > 0, with_value(Y**2, np.nan)])}, "'f1' of y contains missing"),
        ({"y": np.rec.fromarrays([np.arange(20) % 3, Y**2])}, "two codes.*'f0' has 3 value"),
        ({"y": np.rec.fromarrays([Y > 0, Y**2, Y])}, "boolean event and a time"),
        ({"y": np.rec.fromarrays([Y < 9, np.ones(20)])}, "anyone at risk"),
        ({"y": np.rec.fromarrays([Y > 0, Y**2]), "mixed": True}, "cannot go with 'cox'"),
        ({"y": np.rec.fromarrays([Y > 0, Y**2]), "score_func": "linear"}, "Use 'cox'"),
        ({"y": np.rec.fromarrays([Y < 9, Y**2]), "covariates": Y**2}, "fully explained by cov"),
        ({"y": Y[:-1]}, "20 and 19"),
        ({"X": X[:2], "y": Y[:2]}, "Too few samples"),
        ({"X": with_value(X, np.inf)}, "infinity.*column 2"),
        ({"X": sparse.csr_array(with_value(X, -np.inf))}, "infinity.*column 2"),
        ({"X": FRAME.assign(c=np.inf)}, "infinity.*column 'c'"),
        ({"X": FRAME.assign(c="1.5")}, "column 'c' holds text"),
        ({"X": with_value(X, -127, np.int8)}, "missing PLINK call.*read_plink"),
        (
            {"X": pd.DataFrame(with_value(X, -127, np.int8)).assign(z=Y).rename(columns=str)},
            "PLINK",
        ),
        ({"X": np.ones((20, 3))}, "no testable feature"),
        ({"score_func": "liner"}, "Did you mean 'linear'"),
        ({"score_func": "anova"}, "y is continuous"),
        ({"score_func": f_classif}, "f_classif needs class labels, but y is continuous"),
        ({"score_func": "logistic"}, "two classes"),
        ({"score_func": lambda X, y: f_regression(X, y + 9 * X[:, 0])[::-1]}, r"outside \[0, 1\]"),
        ({"score_func": f_regression, "covariates": X[:, 0]}, "cannot take covariates"),
        ({"alpha_m": 1}, "alpha_m"),
        ({"alpha_m": np.nan}, "alpha_m"),
        ({"n_permutations": 0}, "n_permutations"),
        ({"n_permutations": 10**9}, "n_permutations.*100,000"),
        ({"calibration": "analytical"}, "Did you mean 'analytic'"),
        ({"critical_values": "beta"}, "critical_values"),
        ({"min_features": -1}, "min_features"),
        ({"max_features": 1.5}, "max_features"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"n_pcs": 1.5}, "n_pcs"),
        ({"random_state": "a"}, "random_state"),
        ({"covariates": FRAME.assign(age=with_value(Y, np.nan))}, "'age' contains missing"),
        ({"covariates": FRAME.assign(age=with_value(Y, np.inf))}, "'age' contains infinity"),
        ({"covariates": FRAME.assign(bmi=2 * Y)}, "fully explained by covariate 'bmi'"),
        (
            {"covariates": FRAME.assign(bmi=Y), "y": Y > 0, "tails": "saddlepoint"},
            "separated by covariate 'bmi'",
        ),
        ({"covariates": np.eye(20)[:, :18]}, "No degrees of freedom"),
        ({"covariates": {"id": list("abcdefghijklmnopqrst")}}, "No degrees of freedom.*'id'"),
        ({"covariates": X[1:]}, "X and covariates"),
        ({"n_pcs": 19}, "No degrees of freedom"),
        ({"strata": np.arange(20)}, "strata allow no permutation"),
        ({"strata": Y > 0, "y": Y > 0}, "strata allow no permutation"),
        ({"X": FRAME, "adjust_for": ["Age"]}, "not a column.*Did you mean 'age'"),
        ({"adjust_for": ["age"]}, "no column names"),
        ({"adjust_for": [6]}, "position 6"),
    ],
)
def test_errors_name_the_cause(change, message):
    with pytest.raises(ValueError, match=message):
        fit(**{"X": X, "y": Y} | change)


def test_level_of_cvsmr_is_checked():
    with pytest.raises(ValueError, match="alpha must be"):
        CvSMRSelector(alpha=None).fit(X, Y)


def test_transform_refuses_infinity():
    with pytest.raises(ValueError, match="infinity"):
        fit(X, Y).transform(with_value(X, np.inf))


def test_a_reordered_index_is_refused():
    with pytest.raises(ValueError, match=r"X and y hold the same labels.*y.loc\[X.index\]"):
        fit(FRAME, pd.Series(Y)[::-1])
    with pytest.raises(ValueError, match="y and covariates hold the same labels"):
        fit(X, pd.Series(Y), FRAME[["age"]][::-1])


def test_an_interrupted_fit_changes_nothing():
    def interrupted(X, y):
        raise KeyboardInterrupt

    fresh, fitted = AdSMRSelector(interrupted), fit(X, Y).set_params(score_func=interrupted)
    for selector in (fresh, fitted):
        with pytest.raises(KeyboardInterrupt):
            selector.fit(FRAME.iloc[:, :3], Y)
    with pytest.raises(NotFittedError):
        fresh.get_support()
    assert_identical(fitted, fit(X, Y))
    assert fitted.n_features_in_ == 6


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"adsmr_sklearn\[plot\]"):
        QQDisplay.from_estimator(fit(X, Y))
