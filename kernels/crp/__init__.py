"""Exact inference for the Chinese restaurant process model of Li and Ghosal."""
