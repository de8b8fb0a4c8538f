"""One module for each fault of an instrument. docs/symptoms.md shows them."""
