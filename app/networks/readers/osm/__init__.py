"""OpenStreetMap extracts as a network for cars."""
