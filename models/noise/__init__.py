"""The noise: one file for each kind."""
