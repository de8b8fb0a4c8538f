"""From a `Scan` to a `Problem`, and cycle by cycle to a `Reconstruction`."""
