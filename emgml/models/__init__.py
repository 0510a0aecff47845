"""Recipes, reference calibration, saving and loading."""
