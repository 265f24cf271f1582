"""The report: from a fit to findings, from these to sections, and from those to files."""
