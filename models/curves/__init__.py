"""Regression and analysis of variance for curves on one grid."""
