"""Splitters, cross-validation, search and metrics."""
