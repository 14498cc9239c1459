"""Logs of travel times: CSV files too large to hold as text."""
