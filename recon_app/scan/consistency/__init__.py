"""How far the views of a scan contradict each other, and what would explain it."""
