"""Dominant modes: chance, change, graphs and age."""

__all__: list[str] = []
