"""The data that the models in `stored` were fitted to. They must not change."""

import numpy as np
import pandas as pd


def first_study():
    """Return the data of release 0.1."""
    X = np.sin(np.arange(60 * 40.0) ** 2).reshape(60, 40)
    return X, X[:, 3] + X[:, 17] + 0.3 * np.cos(np.arange(60.0) ** 2)


def study():
    """Return 80 samples in families of four at 120 variants, a trait, and two covariates."""
    noise = np.sin(np.arange(100 * 120.0) ** 2).reshape(100, 120)
    X = np.rint(0.6 * np.repeat(noise[:20], 4, axis=0) + 0.4 * noise[20:] + 1)
    i = np.arange(80.0)
    people = pd.DataFrame({"age": np.cos(i**3), "site": np.resize(["b", "a", "c"], 80)})
    y = X[:, 3] - X[:, 17] + 0.12 * X[:, 20:].sum(axis=1) - 12 + 0.5 * np.cos(i**2)
    X[5, 3] = X[9, 7] = np.nan
    return X, y + 0.3 * people["age"].to_numpy() + 0.4 * (i % 3 == 1), people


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


def troubled():
    """Return 300 rows with a wild cell, a trait with two causes, and one with a pair of them."""
    noise = np.random.RandomState(0).standard_normal((300, 31))  # a stream that NumPy has frozen
    X, error = noise[:, :30].copy(), 0.3 * noise[:, 30]
    y, product = X[:, 2] - X[:, 3] + error, X[:, 0] * X[:, 1] + error
    X[7, 2] = 1e4
    return X, y, product
