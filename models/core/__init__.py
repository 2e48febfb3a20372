"""The contract between a model and the rest of the package."""
