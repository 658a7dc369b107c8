"""
Does it work on an ordinary table?
==================================

Find the measurements that describe a wine, among a thousand columns of noise.
"""

# %%
# scikit-learn's wine data has 13 measurements of 178 wines, of three cultivars. We add noise.
import numpy as np
import pandas as pd
from sklearn.datasets import load_wine

wines, cultivar = load_wine(return_X_y=True, as_frame=True)
noise = pd.DataFrame(np.random.default_rng(0).normal(size=(len(wines), 1000))).add_prefix("noise_")
X = pd.concat([wines, noise], axis=1)

# %%
# The selector needs no ``k``. Inside the pipeline, each fold is screened afresh.
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from adsmr_sklearn import AdSMRSelector

screen = AdSMRSelector(min_precision=0.2, random_state=0)
print(screen.fit(X, cultivar).get_feature_names_out())
models = {
    "All columns": make_pipeline(StandardScaler(), LogisticRegression()),
    "After the screen": make_pipeline(screen, StandardScaler(), LogisticRegression()),
}

# %%
# These are the held-out predictions.
import matplotlib.pyplot as plt
from sklearn.metrics import ConfusionMatrixDisplay

figure, axes = plt.subplots(1, 2, figsize=(8, 4), layout="constrained")
for ax, (name, model) in zip(axes, models.items(), strict=True):
    guesses = cross_val_predict(model, X, cultivar)
    ConfusionMatrixDisplay.from_predictions(cultivar, guesses, ax=ax, cmap="Blues", colorbar=False)
    ax.set_title(f"{name}: {np.mean(guesses == cultivar):.0%} right")
plt.show()
