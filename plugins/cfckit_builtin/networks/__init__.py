"""Numbers that describe a graph, and rules that thin it out."""
