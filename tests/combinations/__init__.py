"""Small seeded configs over all features, each held against DOP853 and against other runs."""
