"""Methods that invert a transform, in the surplus or in time."""
