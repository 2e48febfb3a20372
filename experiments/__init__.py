"""The papers' tables and the benchmarks. Run each with ``python -m`` from the checkout."""
