"""What every model shares: its input, its output, and the ways to run and declare it."""
