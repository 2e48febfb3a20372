"""A fitted signal, and new values, at positions where the fit has none."""
