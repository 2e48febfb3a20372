"""Wavelet filters, transforms and bases."""
