"""`linkstack ber`: error curves of the receiver behind each channel."""
