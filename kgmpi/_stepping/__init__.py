"""The one loop, with its controllers and observers, and the Simulation that users see."""
