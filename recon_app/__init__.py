"""Tomographic reconstruction with surrogate constraint methods."""
