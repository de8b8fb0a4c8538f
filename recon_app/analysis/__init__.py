"""What a finished volume holds: air and material, the surface between them, and pores."""
