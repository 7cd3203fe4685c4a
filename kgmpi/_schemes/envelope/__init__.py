"""The envelope schemes, which average the fast phase out. See docs/envelope.md."""
