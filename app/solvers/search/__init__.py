"""Shortest paths, which every solver builds on."""
