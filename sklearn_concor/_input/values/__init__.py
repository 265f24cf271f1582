"""From the contents of a table to numbers, categories or counts."""
