"""Arrays in, arrays out: transforms, sweeps and message passing."""
