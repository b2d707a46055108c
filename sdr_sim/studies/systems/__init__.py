"""Warning systems in the simulated world, ours and the others, behind one interface."""
