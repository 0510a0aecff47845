"""Where to cut a recording: windows, bursts, holds and rest."""
