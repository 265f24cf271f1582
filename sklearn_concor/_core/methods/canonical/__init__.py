"""Canonical CA and redundancy analysis: their eigenproblem, their tests, and profiles."""
