"""From any container to a `Table`, whose contents have not been looked at yet."""
