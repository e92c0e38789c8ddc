"""Models that tell groups apart."""
