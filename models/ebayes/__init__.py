"""Johnstone and Silverman's empirical Bayes shrinkage."""

from bayeslet.models.ebayes.model import EBayes

__all__ = ["EBayes"]
