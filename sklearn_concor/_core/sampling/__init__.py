"""How a sample varies: its design, its record and the delta method."""
