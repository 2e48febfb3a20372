"""Exact inference for WARP (Li and Ma) on a graph of blocks shared between shifts."""
