"""The FE model and its surrogates, as functions from parameters to the resistance matrix."""
