"""Canonical CA and redundancy analysis: their eigenproblem, and the stage that takes profiles."""
