"""How posteriors are computed: chains, exact inference, the search, and held-out scores."""
