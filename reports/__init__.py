"""Results in; tables, figures and HTML out. Knows no model by name."""
