"""The partitioned SVD and its one derivative."""
