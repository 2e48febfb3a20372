"""All that happens when no model is named. `recipe` says it from start to finish."""
