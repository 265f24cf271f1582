"""Each method states its problem, and what one observation does to the solution."""
