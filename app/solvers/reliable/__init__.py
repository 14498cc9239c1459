"""Paths judged by the mean and spread of their travel time (Doek 2018)."""
