"""Geometries, their rays, the matrices and operators made of them, and FBP."""
