"""One subpackage a model, and in `core` the machinery they share."""
