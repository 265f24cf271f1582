"""The eigenproblem and its one derivative."""
