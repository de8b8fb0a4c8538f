"""Every setting of a run. Nothing here imports numpy, so that help is quick."""
