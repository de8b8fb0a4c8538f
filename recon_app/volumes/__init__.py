"""Many slices: their shared settings, the workers that solve them, and resuming."""
