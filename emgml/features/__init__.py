"""Transformers from windows to a feature matrix."""
