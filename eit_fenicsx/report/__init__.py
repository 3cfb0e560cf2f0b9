"""The result files: figures, HTML, VTK and arrays."""
