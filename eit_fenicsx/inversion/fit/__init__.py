"""Best fits: the calibration, the posterior's mode, and the cause of a misfit."""
