"""From a config to a finished run: the loop, its output, stopping and resuming."""
