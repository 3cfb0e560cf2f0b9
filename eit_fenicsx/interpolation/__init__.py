"""Sparse polynomial interpolation of any function on [−1, 1]ᴶ. Knows nothing of EIT."""
