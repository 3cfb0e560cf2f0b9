"""Electrical impedance tomography with error bars checked against the finite element model."""
