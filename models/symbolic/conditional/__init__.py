"""Sampling a term of the user's model, given the model's other variables."""
