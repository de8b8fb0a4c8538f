"""Objects of one material and air."""
