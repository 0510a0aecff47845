"""Transformers from windows to windows."""
