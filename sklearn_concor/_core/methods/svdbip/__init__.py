"""The partitioned SVD of a given matrix, and the noise on its entries."""
