"""How a sample varies: designs, the delta method and resampling."""
