"""Summaries of Markov chains' draws."""
