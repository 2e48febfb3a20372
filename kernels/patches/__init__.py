"""Gaussian groups of patches."""
