"""`linkstack failover`: each fault in turn, at random moments before random trains."""
