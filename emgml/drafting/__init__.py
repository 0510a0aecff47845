"""Drafting a manifest from a folder of recordings."""
