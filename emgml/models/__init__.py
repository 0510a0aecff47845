"""Estimators and recipes."""
