"""What tells a user whether a solution can be trusted."""
