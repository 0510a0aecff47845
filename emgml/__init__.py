"""Contraction level and muscle fatigue from surface EMG."""
