"""From a frame and its errors to the misfit of a resistance matrix."""
