"""Matplotlib figures, shared by the command, the window and the lessons."""
