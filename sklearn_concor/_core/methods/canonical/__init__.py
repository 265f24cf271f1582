"""Canonical correspondence analysis: the stage that takes profiles, and the eigenproblem."""
