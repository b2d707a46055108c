"""The nodes' processes: starting them, standing in for them, and running one."""
