"""The bases that several estimators share: of one map, of blocks, of two tables."""
