"""Attack the codec, the receiver and the controller, and show what gets through."""
