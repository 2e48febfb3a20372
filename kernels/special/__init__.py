"""Elementary and special functions, and random draws, for compiled loops."""
