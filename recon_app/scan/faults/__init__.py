"""Finding and curing faults of the instrument. docs/symptoms.md shows each of them."""
