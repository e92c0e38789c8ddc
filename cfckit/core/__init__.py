"""Contracts, hooks, look-up by name and errors. Private, and free of numerics."""
