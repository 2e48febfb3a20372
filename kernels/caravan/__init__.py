"""Sweeps for the caravan prior (Gugushvili, van der Meulen, Schauer and Spreij)."""
