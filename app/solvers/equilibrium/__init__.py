"""Wardrop equilibrium under random demand, capacity and time (Passacantando and Raciti 2021)."""
