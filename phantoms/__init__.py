"""Test objects with exact line integrals."""
