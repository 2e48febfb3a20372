"""What is read off the data without a model: the noise level, gaps, repeats and ends."""
