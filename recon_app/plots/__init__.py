"""Drawing plain arrays with matplotlib, for the figures and for what a notebook shows."""
