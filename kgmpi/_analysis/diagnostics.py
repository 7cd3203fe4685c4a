"""What is recorded of a state. Importing this starts neither MPI nor the compiler."""

from dataclasses import dataclass

from .._equations.klein_gordon import KleinGordon, expands

FURTHER = ("momentum_x", "momentum_y", "momentum_z", "work")  # which not every table has
DENSITIES = ("energy_density", "charge_density")


def last_names(equation: KleinGordon) -> list[str]:
    """These follow the user's own columns, which keep their names if they have one of these."""
    names = ["max_amplitude", "mass"] + ["scale_factor", "hubble"] * expands(equation)
    return names + ["friedmann_residual"] * bool(equation.friedmann)


@dataclass(frozen=True)
class Diagnostics:
    """Integrals over the box, the same on all ranks."""

    energy: float
    """∫ c⁻²|z_t|² + |∇z|² + m²c²|z|² + 2U, summed over the fields. Less `work`, it is conserved."""
    charge: float
    """c⁻² ∫ Im(z̄ z_t), which is conserved unless U depends on the phase or there is damping."""
    max_abs: float
    """The largest |z|."""
    spectral_tail: float
    """The share of Σ|û|² in modes that lie in the top third of any axis, for the worst field."""
    gradient_energy: float
    """∫ |∇z|²/a², where a is the scale factor."""
    potential_energy: float
    """∫ 2U, which for a coupling is −∫ Σ λₚ|z|²ᵖ⁺²/(p + 1). Gravity adds ∫ ρΦ."""
    momentum_x: float = 0.0
    """−2c⁻² ∫ Re(z̄_t ∂z/∂x), which is the energy times v/c² for a lump of speed v."""
    momentum_y: float = 0.0
    momentum_z: float = 0.0
    work: float = 0.0
    """The energy that damping, sources, expansion and a changing potential have put in so far."""
    kinetic_energy: float = 0.0
    """∫ c⁻²|z_t|². It is no column of diagnostics.csv."""
    max_amplitude: float = 0.0
    """The largest |z| that any point reaches within one fast period."""
    mass: float = 0.0
    """∫ ρ, with the mass density ρ = Σ ½(|z_t|²/c⁴ + m²|z|²)."""
    scale_factor: float = 1.0
    hubble: float = 0.0
    """The rate of expansion, H = a′/a."""
    friedmann_residual: float = 0.0
    """1 − 8πG⟨ρ⟩/(3H²) with all the energy in ρ, which Friedmann's first equation makes 0."""
