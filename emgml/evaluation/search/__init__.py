"""Comparing the variants of a method."""
