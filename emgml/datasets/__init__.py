"""Studies, windowing and the simulator."""
