"""Coupling over time: whether it changes, its course, and its states."""
