"""Ways to break coupling."""
