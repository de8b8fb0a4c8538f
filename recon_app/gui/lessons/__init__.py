"""The window of a lesson."""
