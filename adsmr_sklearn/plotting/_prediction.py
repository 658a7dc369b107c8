"""Predictions against the truth."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import metrics
from sklearn.base import is_classifier

from .._utils.annotations import Self
from ._display import GUIDE, KEPT, Plot, with_display_docs


@with_display_docs
class PredictionDisplay(Plot):
    """Predictions against the truth. Use samples that the model was not fitted to.

    A quantity is drawn against its prediction. For two classes, each sample's probability of the
    second is drawn above its true class; for more, its probability of that true class.

    Parameters
    ----------
    y_true : array-like of shape (n_samples,)
        The quantity, or the labels.
    y_pred : array-like of shape (n_samples,) or (n_samples, n_classes)
        The predicted quantity, or each class's probability.
    classes : array-like, optional
        The label of each column of `y_pred`. Default: the sorted labels of `y_true`.
    {attributes}
    """

    def __init__(self, y_true: ArrayLike, y_pred: ArrayLike, *, classes: Any = None) -> None:
        self.y_true, self.y_pred = np.asarray(y_true), np.asarray(y_pred, float)
        if self.y_true.shape != self.y_pred.shape[:1] or self.y_pred.ndim > 2:
            raise ValueError(
                "y_true must hold a value for each sample, and y_pred a value or a row of "
                f"probabilities; got the shapes {self.y_true.shape} and {self.y_pred.shape}."
            )
        self.classes = None
        if self.y_pred.ndim == 2:
            self.classes = pd.Index(np.unique(self.y_true) if classes is None else classes)
            if len(self.classes) != self.y_pred.shape[1] or set(self.y_true) - set(self.classes):
                raise ValueError(
                    f"classes must name the {self.y_pred.shape[1]} columns of y_pred, and every "
                    f"label of y_true; got {list(self.classes)}."
                )

    @classmethod
    def from_predictions(
        cls, y_true: ArrayLike, y_pred: ArrayLike, *, classes: Any = None, ax: Any = None
    ) -> Self:
        """Plot predictions. The arguments are the constructor's, and the axes to draw on."""
        return cls(y_true, y_pred, classes=classes).plot(ax=ax)

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, y: ArrayLike, *, covariates: Any = None, ax: Any = None
    ) -> Self:
        """Plot what a fitted regressor or classifier predicts for X and the `covariates`."""
        given = {} if covariates is None else {"covariates": covariates}
        if not is_classifier(estimator):
            return cls.from_predictions(y, estimator.predict(X, **given), ax=ax)
        chances = estimator.predict_proba(X, **given)
        return cls.from_predictions(y, chances, classes=estimator.classes_, ax=ax)

    def _draw(self, ax: Any) -> None:
        style = {"color": KEPT, "alpha": 0.6, "markersize": 5, "markeredgewidth": 0}
        truth, guess = self.y_true, self.y_pred
        if self.classes is None:
            ax.plot(guess, truth, "o", **style)
            ax.axline((guess.mean(), guess.mean()), slope=1, color=GUIDE, lw=1)
            title = f"R² = {metrics.r2_score(truth, guess):.3f}"
            ax.set(xlabel="predicted", ylabel="observed", title=title)
            return
        codes, names = self.classes.get_indexer(truth), [str(x)[:16] for x in self.classes]
        two, rows = len(names) == 2, np.arange(len(codes))
        spread = (rows * 0.618 % 1 - 0.5) * 0.6  # evenly, and the same each time
        ax.plot(codes + spread, guess[rows, 1 if two else codes], "o", **style)
        # Labels come from users' files, and a dollar sign must not start a formula.
        ax.set_xticks(range(len(names)), names, parse_math=False)
        ax.set_ylabel(f"probability of {names[1] if two else 'that class'}", parse_math=False)
        title = f"accuracy {np.mean(guess.argmax(axis=1) == codes):.3f}"
        if two and np.ptp(codes):
            title = f"AUC {metrics.roc_auc_score(codes, guess[:, 1]):.3f}, {title}"
        ax.set(xlabel="true class", ylim=(-0.03, 1.03), title=title)
