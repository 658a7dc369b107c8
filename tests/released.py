"""The data and the seeded fits behind `stored/0.2` and later. They must not change."""

import numpy as np
import pandas as pd

from adsmr_sklearn import AdSMRSelector, RecallSelector, ScreenedLassoCV, ScreenedLogisticCV

OPTIONS = {"n_permutations": 49, "random_state": 0}


def study():
    """Return 80 samples in families of four at 120 variants, a trait, and two covariates."""
    noise = np.sin(np.arange(100 * 120.0) ** 2).reshape(100, 120)
    X = np.rint(0.6 * np.repeat(noise[:20], 4, axis=0) + 0.4 * noise[20:] + 1)
    i = np.arange(80.0)
    people = pd.DataFrame({"age": np.cos(i**3), "site": np.resize(["b", "a", "c"], 80)})
    y = X[:, 3] - X[:, 17] + 0.12 * X[:, 20:].sum(axis=1) - 12 + 0.5 * np.cos(i**2)
    X[5, 3] = X[9, 7] = np.nan
    return X, y + 0.3 * people["age"].to_numpy() + 0.4 * (i % 3 == 1), people


def selectors():
    """Return each unfitted selector with the arguments of its `fit`."""
    X, y, people = study()
    survival = np.rec.fromarrays([np.arange(80) % 4 > 0, np.exp(-y)])
    return {
        "logistic": (AdSMRSelector(**OPTIONS), (X, y > np.quantile(y, 0.85))),
        "logistic_covariates": (AdSMRSelector(**OPTIONS), (X, y > np.median(y), people)),
        "cox": (AdSMRSelector(**OPTIONS), (X, survival, people)),
        "traits": (AdSMRSelector(**OPTIONS), (X, np.c_[y, people["age"]])),
        "recall": (RecallSelector(recall=0.8, **OPTIONS), (X, y)),
        "mixed": (AdSMRSelector(mixed=True, **OPTIONS), (X, y, people)),
        "mixed_pcs": (RecallSelector(mixed=True, n_pcs=2, **OPTIONS), (X, y)),
    }


def estimators():
    """Return each unfitted estimator with its X, y and covariates."""
    X, y, people = study()
    table = pd.DataFrame(X).add_prefix("rs").join(people)
    cases = np.where(y > np.median(y), "ill", "well")

    def screen(**options):
        return AdSMRSelector(min_features=8, **OPTIONS, **options)

    return {
        "lasso": (ScreenedLassoCV(screen(), cv=3), (X, y, None)),
        "lasso_mixed": (ScreenedLassoCV(screen(mixed=True), cv=3), (X, y, people)),
        "lasso_adjusted": (
            ScreenedLassoCV(screen(adjust_for=["age", "site"], n_pcs=2), cv=3),
            (table, y, None),
        ),
        "logistic": (ScreenedLogisticCV(screen(), cv=3), (X, cases, None)),
        "logistic_pcs": (ScreenedLogisticCV(screen(n_pcs=2), cv=3), (X, cases, people)),
    }


def linear_predictor(model, X, covariates):
    return getattr(model, "decision_function", model.predict)(X, covariates)


def frame():
    """Return the study's first columns with a category, a date and gaps; a trait; and weights."""
    X, y, people = study()
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(80) * 37 % 80, "D")
    table = pd.DataFrame(X[:, :20]).add_prefix("rs").assign(site=people["site"], day=days)
    return (
        table.astype({"site": "category"}),
        y + 1.5 * (people["site"] == "a"),
        1 + np.arange(80) % 3,
    )
