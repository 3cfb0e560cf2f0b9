"""Maps from parameters y to the conductivity σ."""
