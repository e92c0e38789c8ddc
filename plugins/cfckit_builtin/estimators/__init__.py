"""Measures of coupling."""
