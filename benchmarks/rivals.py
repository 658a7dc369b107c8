"""Other programs' predictors. Each takes the training X and y and the test X, and predicts."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import to_bed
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
fit <- cv.glmnet(X, y, alpha=mixing, family="{}", nfolds=5, nlambda=60, lambda.min.ratio=end)
out <- drop(predict(fit, new, s="lambda.min", type="response"))
"""
_BAYES_B = """
set.seed(0)
fit <- BGLR::BGLR(y, ETA=list(list(X=X, model="BayesB")), nIter=6000, burnIn=1000, verbose=FALSE)
out <- fit$mu + new %*% fit$ETA[[1]]$b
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


def glmnet(
    X: NDArray, y: NDArray, new: NDArray, mixing: float = 1.0, family: str = "gaussian"
) -> NDArray:
    # Spectra need a far smaller penalty than the others, on which such a path takes long.
    end = 1e-4 if len(X) < 200 else 0.03
    if family == "gaussian":
        return run_r(_GLMNET.format(family), X=X, y=y, new=new, mixing=mixing, end=end)[:, 0]
    family = "binomial" if len(set(y)) == 2 else "multinomial"
    found = run_r(_GLMNET.format(family), X=X, y=y, new=new, mixing=mixing, end=end)
    return np.hstack([1 - found, found]) if family == "binomial" else found


def bayes_b(X: NDArray, y: NDArray, new: NDArray) -> NDArray:
    scaler = StandardScaler().fit(X)
    return run_r(_BAYES_B, X=scaler.transform(X), y=y, new=scaler.transform(new))[:, 0]


def bslmm(X: NDArray, y: NDArray, new: NDArray) -> NDArray:
    """Run GEMMA for 10,000 steps of burn-in and 100,000 more, on genotypes."""
    with tempfile.TemporaryDirectory() as folder:
        to_bed(Path(folder, "x.bed"), X, properties={"pheno": y.astype(str)})
        command = "env OMP_NUM_THREADS=1 gemma -bfile x -bslmm 1 -w 10000 -s 100000 -seed 1 -o x"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        effects = pd.read_csv(Path(folder, "output/x.param.txt"), sep="\t")
    columns = effects["rs"].str.removeprefix("sid").astype(int) - 1
    weights = effects["alpha"] + effects["beta"] * effects["gamma"]
    return y.mean() + (new - X.mean(axis=0))[:, columns] @ weights.to_numpy()
