"""Choosing the kind of noise from the data: ``noise="auto"``."""
