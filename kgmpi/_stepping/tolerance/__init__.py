"""Chooses the steps for a wanted error, by trial runs. docs/tolerance.md has the reasons."""
