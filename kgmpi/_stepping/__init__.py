"""The time-stepping loop, with the solver and the controllers that it calls."""
