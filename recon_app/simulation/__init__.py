"""From a phantom to a `Scan`."""
