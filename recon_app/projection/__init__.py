"""The system matrix of a geometry, stored or matrix-free, and FBP."""
