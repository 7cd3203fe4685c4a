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
    """Integrals and maxima over the box, which are the same on all ranks.

    Parameters
    ----------
    energy : float
        ``∫ c⁻²|z_t|² + |∇z|²/a² + m²c²|z|² + 2U + ρΦ``, summed over the fields. Less `work`, it is
        conserved.
    charge : float
        ``c⁻² ∫ Im(z̄ z_t)``. It is conserved unless U depends on the phase, or there is damping or
        expansion.
    max_abs : float
        The largest ``|z|``.
    spectral_tail : float
        The share of the spectrum that lies in the top third of any axis, for the worst field.
    gradient_energy : float
        ``∫ |∇z|²/a²``.
    potential_energy : float
        ``∫ 2U + ρΦ``.
    momentum_x, momentum_y, momentum_z : float
        ``−2c⁻² ∫ Re(z̄_t ∂z/∂x)`` and so on, which is the energy times v/c² for a lump of speed v.
    work : float
        The energy that damping, sources, expansion and a changing potential have put in so far.
    kinetic_energy : float
        ``∫ c⁻²|z_t|²``. It is no column of diagnostics.csv.
    max_amplitude : float
        The largest ``|z|`` that any point reaches within one fast period.
    mass : float
        The integral of the mass density ``ρ = Σ ½(|z_t|²/c⁴ + m²|z|²)``.
    scale_factor : float
        a, which is 1 without expansion.
    hubble : float
        The rate of expansion, H = a′/a.
    friedmann_residual : float
        1 less the right side of Friedmann's first equation over H².

    Examples
    --------
    >>> run = kgmpi.Simulation(kgmpi.KleinGordon(10), kgmpi.Grid(16, (0, 4)), field=0.5, dt=0.01)
    >>> run.diagnostics.max_abs, run.diagnostics.mass
    (0.5, 0.5)
    """

    energy: float
    charge: float
    max_abs: float
    spectral_tail: float
    gradient_energy: float
    potential_energy: float
    momentum_x: float = 0.0
    momentum_y: float = 0.0
    momentum_z: float = 0.0
    work: float = 0.0
    kinetic_energy: float = 0.0
    max_amplitude: float = 0.0
    mass: float = 0.0
    scale_factor: float = 1.0
    hubble: float = 0.0
    friedmann_residual: float = 0.0
