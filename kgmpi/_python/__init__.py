"""The Python interface to the solver: Simulation, solve, save and load."""
