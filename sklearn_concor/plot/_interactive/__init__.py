"""Drawing the content of a figure with plotly."""
