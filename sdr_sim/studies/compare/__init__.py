"""`linkstack compare`: the same trains under every warning system."""
