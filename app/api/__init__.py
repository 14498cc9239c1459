"""The HTTP routes: parse, call a problem, answer."""
