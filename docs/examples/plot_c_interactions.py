"""
Which features matter only with another?
========================================

Screen before boosted trees, on handwritten digits among shuffled copies of their pixels.
"""

# %%
# Is a digit odd? Each of the 64 pixels gets three copies in a random order, which are noise.
import numpy as np
import pandas as pd
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

pixels, digits = load_digits(return_X_y=True, as_frame=True)
rng = np.random.default_rng(0)
noise = rng.permuted(np.tile(pixels, 3), axis=0)
X = pixels.join(pd.DataFrame(noise).add_prefix("noise_"))
X_train, X_test, y_train, y_test = train_test_split(X, digits % 2, random_state=0)

# %%
# The trees predict the chance that it is odd.
import warnings

from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.pipeline import make_pipeline

from adsmr_sklearn import AdSMRSelector, InflationWarning

warnings.simplefilter("ignore", InflationWarning)  # a quarter of the columns do matter
screen = AdSMRSelector("nonlinear", random_state=0)
for name, first in {"No screen": "passthrough", "Nonlinear screen": screen}.items():
    model = make_pipeline(first, HistGradientBoostingRegressor(random_state=0))
    print(f"{name}: held-out R² {model.fit(X_train, y_train).score(X_test, y_test):.3f}")
kept = pd.Series(screen.get_feature_names_out())
print(kept.str.split("_").str[0].value_counts())

# %%
# ``partner`` names the pixel with which one acts. These pixels say next to nothing by themselves.
table = screen.result_.to_frame().assign(correlation=X_train.corrwith(y_train))
hidden = table[table["partner"].notna() & (table["correlation"].abs() < 0.05)]
hidden = hidden.sort_values("pvalue")[["pvalue", "partner", "correlation"]]
print(hidden)

# %%
# What ink in the first of them says about the digit depends on its partner.
import matplotlib.pyplot as plt

pixel, partner = hidden.index[0], hidden["partner"].iloc[0]
inked = (X_test[[pixel, partner]] > X_train[[pixel, partner]].median()).replace(
    {False: "little ink", True: "much ink"}
)
shares = y_test.groupby([inked[partner], inked[pixel]]).mean().unstack()
shares.plot.bar(rot=0, ylabel="Share of odd digits, held out", figsize=(5, 3.5))
plt.tight_layout()
plt.show()
