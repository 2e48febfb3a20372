"""How kernels are compiled, cached and run: no mathematics."""
