"""Spike-and-slab coefficients on a wavelet tree whose branches may be pruned."""

from bayeslet.models.spike_slab.model import SpikeSlab

__all__ = ["SpikeSlab"]
