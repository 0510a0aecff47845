"""Questions about one recording."""
