"""The bundled sweeps, and the published numbers that they are held against."""
