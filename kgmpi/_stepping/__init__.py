"""The one loop, with the solver and the controllers that it calls."""
