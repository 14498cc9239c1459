"""Reliable paths when links' times are correlated."""
