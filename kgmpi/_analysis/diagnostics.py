"""What is recorded of a state. Importing this starts neither MPI nor the compiler."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Diagnostics:
    """Integrals over the box, the same on all ranks."""

    energy: float
    """∫ c⁻²|z_t|² + |∇z|² + c²|z|² − Σ λₚ|z|²ᵖ⁺²/(p + 1), which is conserved."""
    charge: float
    """c⁻² ∫ Im(z̄ z_t), which is conserved."""
    max_abs: float
    """The largest |z|."""
    spectral_tail: float
    """The share of Σ|û|² in modes that lie in the top third of any axis."""
    gradient_energy: float
    """∫ |∇z|²."""
    potential_energy: float
    """−∫ Σ λₚ|z|²ᵖ⁺²/(p + 1)."""
