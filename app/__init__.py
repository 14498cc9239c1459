"""Surefoot: routing and traffic assignment under uncertainty."""
