"""Johnstone and Silverman's empirical Bayes shrinkage."""

from bayeslet.models.ebayes.options import EBayes

__all__ = ["EBayes"]
