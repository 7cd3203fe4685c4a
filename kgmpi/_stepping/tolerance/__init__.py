"""Chooses the steps for a wanted error, by trial runs. docs/search.md has the reasons."""
