"""Results, scans and tables, each written whole or not at all."""
