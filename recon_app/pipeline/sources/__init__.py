"""Where scans come from: files, arrays and simulations, each opened as a `Source`."""
