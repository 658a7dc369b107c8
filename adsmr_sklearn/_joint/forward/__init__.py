"""Forward selection in ridge regression: a short list that predicts about as well as all features.

1. `clipped` standardises the features, and finds how much each goes with the others.
2. `walks` takes forward steps, on all rows and in each fold, for a heavy and for a light penalty.
3. `curve` smooths the held-out accuracy by length, and chooses the penalty and the length.
4. `stand_ins` finds the dropped features that could take a kept one's place.

`forward_selector` has the class, which first asks the screen whether there is any signal.
"""
