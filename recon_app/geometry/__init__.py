"""Where the rays run and where the pixels lie. docs/geometry.md has the conventions."""
