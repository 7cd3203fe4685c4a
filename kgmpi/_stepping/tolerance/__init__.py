"""Chooses the steps for a wanted error, by trial runs. docs/tolerance-search.md has the reasons."""
