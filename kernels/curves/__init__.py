"""Regression on curves: the basis, and the updates of the effects, the deviations and the gaps."""
