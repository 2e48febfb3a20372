"""What touches PyMC and PyTensor. It is imported only when a model is declared."""
