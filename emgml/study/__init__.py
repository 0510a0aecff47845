"""Manifests, and the studies that are loaded from them."""
