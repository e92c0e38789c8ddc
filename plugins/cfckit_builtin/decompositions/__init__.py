"""Ways to isolate a band."""
