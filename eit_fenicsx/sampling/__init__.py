"""Markov chain Monte Carlo for any log density. Knows nothing of EIT."""
