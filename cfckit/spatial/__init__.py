"""Pairs of spatial filters that isolate a slow source, and a fast one that it modulates."""
