"""OSRM's HTTP protocol, in seconds and metres."""
