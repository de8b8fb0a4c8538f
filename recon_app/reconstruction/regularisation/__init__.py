"""The default method: surrogate cycles with a prior's proximal step between them."""
