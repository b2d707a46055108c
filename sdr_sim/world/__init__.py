"""What the equipment stands in: trains, channels and faults."""
