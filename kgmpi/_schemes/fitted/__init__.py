"""The fitted schemes, their tableaux and their quadrature kernel. See docs/fitted.md."""
