"""Wavelet samplers of a signal against a weighted likelihood, with no imputation."""
