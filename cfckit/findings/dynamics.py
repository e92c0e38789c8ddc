"""Coupling over time, and its states."""

__all__: list[str] = []
