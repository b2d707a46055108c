"""`linkstack failover`: each fault in turn, at random moments before random trains."""

__all__: list[str] = []
