"""A short course on Bayesian wavelet shrinkage, as marimo notebooks."""
