"""The simulation: nodes that exchange messages in virtual time, and the checker."""
