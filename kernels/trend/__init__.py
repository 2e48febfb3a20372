"""The trend model: dynamic shrinkage of differences, in state-space form."""
