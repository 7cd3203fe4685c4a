"""What is solved: the dispersion, the force, the energy, and the variables of a state."""
