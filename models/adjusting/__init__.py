"""What is done to an estimate after the model has spoken. Draws are never touched."""
