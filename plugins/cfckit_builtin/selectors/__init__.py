"""Rules that pick the dominant mode."""
