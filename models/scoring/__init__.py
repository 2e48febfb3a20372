"""Estimates of each model's error, for comparing models and for weighing them."""
