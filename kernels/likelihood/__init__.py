"""The noise along a signal: its likelihood, and updates of its variables given the signal."""
