"""How the rows were sampled: their weights, clusters and strata."""
