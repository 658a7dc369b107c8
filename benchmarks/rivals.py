"""Other programs' predictors. Each takes the training X and y and the test X, and predicts."""

import numpy as np
from numpy.typing import NDArray
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from .r import run_r

_GLMNET = """
set.seed(0)
library(glmnet)
fit <- cv.glmnet(X, y, family="{}", nfolds=5, nlambda=60, lambda.min.ratio=end)
out <- drop(predict(fit, new, s="lambda.min", type="response"))
"""


def ridge(X: NDArray, y: NDArray, new: NDArray) -> NDArray:
    model = make_pipeline(StandardScaler(), RidgeCV(np.geomspace(1e-4, 1e7, 45)))
    return model.fit(X, y).predict(new)


def ridge_logistic(X: NDArray, y: NDArray, new: NDArray) -> NDArray:
    """Return probabilities. A rotation to all components changes no ridge fit, and is quicker."""
    search = GridSearchCV(
        LogisticRegression(max_iter=2000),
        {"C": np.geomspace(1e-5, 1e4, 19)},
        cv=StratifiedKFold(5, shuffle=True, random_state=0),
        scoring="neg_log_loss",
    )
    return make_pipeline(StandardScaler(), PCA(), search).fit(X, y).predict_proba(new)


def glmnet(X: NDArray, y: NDArray, new: NDArray, family: str = "gaussian") -> NDArray:
    # Spectra need a far smaller penalty than the others, on which such a path takes long.
    end = 1e-4 if len(X) < 200 else 0.03
    if family == "gaussian":
        return run_r(_GLMNET.format(family), X=X, y=y, new=new, end=end)[:, 0]
    family = "binomial" if len(set(y)) == 2 else "multinomial"
    found = run_r(_GLMNET.format(family), X=X, y=y, new=new, end=end)
    return np.hstack([1 - found, found]) if family == "binomial" else found
