"""What every scheme is made from, kgmpi's own and its users'."""

from __future__ import annotations

import cmath
import math
import re
from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import Any, ClassVar

from .._equations.base import Equation, Variables
from .._equations.terms import Stage
from .._fields.algebra import Field, Kept, Result, Space, Sum
from .._fields.batches import Rescaled
from .._jit.pointwise import Formula, formula_of_uv
from .._support.arguments import whole
from .._support.arrays import Reals
from .._support.errors import InputError
from .._support.exact_time import exact, reduced
from .._support.memory import Saved
from .history import History
from .stepper import Stepper

SCHEMES: dict[str, type[Scheme]] = {}


class Scheme(Stepper):
    """The base class of schemes, which take one step of u′ = i(c² + A)u − iB f(z).

    Here u = z − iBγ and γ = c⁻² ∂z/∂t. A subclass sets `name` and `order`, and defines `prepare`
    and `step`. From then on its name serves wherever a scheme is named. kgmpi makes the instances.

    This u is not twisted by exp(−ic²t). Each step starts the twist anew, so the factors
    exp(ilc²t) of the literature are 1, and the step ends with the factor `twist`.

    Attributes
    ----------
    name : str
        Up to 40 small letters, digits and hyphens.
    order : int
        The order of convergence.
    uniform : bool, default False
        Whether that order holds for every c.
    cubic_only : bool, default False
        Whether it takes only ``f = λ|z|²z``.
    takes_driven : bool, default False
        Whether it takes damping, a source, and a potential that depends on time.
    integrates_work : bool, default False
        Whether it gives each force its `weight` in the step.
    convergent : bool, default True
        Whether the error vanishes with the step, at a fixed c.
    limit : bool, default False
        Whether it solves the limit c → ∞, in which B = 1.
    filter_cut : float, default 2.8
        The filter gives no force to the modes whose τA lies above this. It should lie just below
        the first multiple of π at which the scheme has a step resonance.
    c : float
        The speed of light.
    tau : float
        The length τ of the step.
    phase : float
        c²τ modulo 2π, with every digit right.
    twist : complex
        exp(ic²τ).
    k2 : numpy.ndarray
        The distinct values of ``|k|²``. Multipliers are arrays over these.
    dimensions : int
        The number of axes.

    Examples
    --------
    >>> class Euler(kgmpi.Scheme):
    ...     name, order = "lawson-euler", 1
    ...
    ...     def prepare(self):
    ...         self.flow = self.twist * np.exp(1j * self.tau * self.A)
    ...         self.kick = -1j * self.tau * self.B
    ...
    ...     def step(self, u):
    ...         self.assign(u, self.flow * (u + self.kick * self.force(u.real)))
    >>> run = kgmpi.Simulation(kgmpi.KleinGordon(1), kgmpi.Grid(16), 0.1, dt=0.01, scheme=Euler)
    >>> run.advance(until=0.1)
    >>> run.scheme
    'lawson-euler'
    """

    name: ClassVar[str]
    order: ClassVar[int]
    uniform: ClassVar[bool] = False
    cubic_only: ClassVar[bool] = False
    takes_driven: ClassVar[bool] = False
    integrates_work: ClassVar[bool] = False
    convergent: ClassVar[bool] = True
    limit: ClassVar[bool] = False
    filter_cut: ClassVar[float] = 2.8

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            _register(cls)

    def __init__(
        self,
        space: Space,
        equation: Equation,
        dt: Fraction,
        saved: Saved | None = None,
        filtered: bool = False,
    ) -> None:
        super().__init__(space, equation.in_variables(self.variables()), dt)
        self.c, self.tau, self.k2 = equation.c, float(dt), space.k2
        self.dimensions = len(equation.domain)
        self.phase = reduced(exact(self.c) ** 2 * dt)
        self.twist = cmath.exp(1j * self.phase)
        self._all_terms, self._filtered = self.equation.total(space), filtered
        self._freeze(self.equation)
        self._history = History()
        self._measured: Field | None = None  # room for a value whose norm is wanted
        self.restart()
        self.prepare()
        self._history.begin(vars(self), saved or {})
        if saved and self._history.fits(vars(self), saved):
            vars(self).update(saved["members"])

    @property
    def A(self) -> Reals:
        """The slow frequency ``c√(m²c² + |k|²) − c²``, at each of `k2`."""
        equation = self.equation
        rest = [float(n * equation.unit - 1) * self.c**2 for n in equation.carriers]
        return equation.A(self.k2) + equation.by_group(rest, self.k2)

    @property
    def B(self) -> Reals:
        """The multiplier ``c/√(m²c² + |k|²)``, at each of `k2`."""
        return self.equation.B(self.space.k2)

    @property
    def coupling(self) -> float:
        """The λ of ``f = λ|z|²z``, for a scheme that is `cubic_only`."""
        if self.equation.cubic is None:
            raise TypeError("This equation is not the cubic. Set cubic_only = True in the scheme.")
        return self.equation.cubic

    @classmethod
    def variables(cls) -> Variables:
        """Which B defines its u.

        :meta private:
        """
        return "limit" if cls.limit else "standard" if is_built_in(cls) else "plug-in"

    @classmethod
    def resolved_up_to(cls, equation: Equation, tau: float) -> float:
        """The A above which a step resonance can occur.

        :meta private:
        """
        return cls.filter_cut / tau

    @classmethod
    def caveat(cls, equation: Equation, tau: float) -> str | None:
        """A warning for parameters outside the scheme's range.

        :meta private:
        """
        return None

    @abstractmethod
    def prepare(self) -> None:
        """Compute the coefficients and make the fields, once for each step length."""

    @abstractmethod
    def step(self, u: Field) -> None:
        """Take one step.

        Parameters
        ----------
        u : field
            The solution, which the step changes by `assign`.
        """

    def restart(self) -> None:
        """Forget the steps so far: the next u is not the one that the last step left."""

    def _is_routine(self) -> bool:
        """A user's step may decide by norms, or count its calls, so it is always called."""
        return is_built_in(type(self)) and not self.equation.driven

    def _freeze(self, equation: Equation) -> None:
        """Go on with the A and B of this form of the equation."""
        self._frozen = equation
        if self._filtered:
            cut = self.resolved_up_to(equation, self.tau)
            self._all_terms.passes = (equation.A(self.k2) <= cut).astype(float)

    def _change_variables(self, u: Field, equation: Equation) -> None:
        """From those that are frozen to those of this form of the equation."""
        if equation.stretch != self._frozen.stretch:
            self.space.assign(u, Rescaled(u, equation.B(self.k2) / self._frozen.B(self.k2)))
            self._freeze(equation)

    def forget_steps(self) -> None:
        """Clear the kept fields, and restart.

        :meta private:
        """
        for field in self._history.fields:
            field.data[...] = 0
        self.restart()

    def saved_memory(self, for_checkpoint: bool = False) -> Saved:
        """What a multistep scheme needs to go on.

        :meta private:
        """
        return self._history.saved(vars(self))

    def field(self, real: bool = False, keep: bool = False) -> Field:
        """Make a new field of zeros.

        Parameters
        ----------
        real : bool, default False
            Whether it is like z, and not like u.
        keep : bool, default False
            Whether checkpoints, results and copies hold it, as a multistep scheme needs.

        Returns
        -------
        field
            It can be assigned to, and be a part of values.
        """
        field = self.space.field(1 if real else 2)
        if keep:
            self._history.fields.append(field)
        return field

    def assign(self, target: Field, value: Sum) -> None:
        """Set u, or another field.

        Parameters
        ----------
        target : field
            The field that is set.
        value : value
            A sum of fields, each times a number or an array over `k2`. It may hold the target.
        """
        self.space.assign(target, value)

    def force(self, value: Sum, time: float | None = None, weight: float = 0.0) -> Sum:
        """Evaluate the force f = −∂U/∂z, at the cost of two real transforms.

        Parameters
        ----------
        value : value
            z. A scheme that `takes_driven` gives a value like u, since damping needs the velocity.
        time : float, optional
            For such a scheme, the time since the start of the step.
        weight : float, default 0
            For a scheme that `integrates_work`, this force's share of τ.

        Returns
        -------
        value
            It lasts until the next force or formula has read its input.
        """
        equation, like_u = self.equation, self.takes_driven and getattr(value, "parts", 0) == 2
        if equation.driven and time is None:
            raise TypeError("This force depends on time or is damped. Call force(u, time=...).")
        if equation.damped and not like_u:
            raise TypeError(
                "A damped force needs the velocity too, as does one with a source. Give force u, "
                "and not u.real."
            )
        self.space.checked(value, parts=1 + like_u)
        given = value.real - 1j / self.B * value.imag if equation.damped else value.real
        start, offsets = self._time, (time or 0.0,)
        stage = Stage(float(start), offsets, self._scalars, self.tau, exact_start=start)
        f = self._all_terms.force(given, stage, self._frozen)
        if weight:
            self._scalars = f.advanced(self._scalars, weight)
        return f.on_fields

    def derivative(self, value: Sum, axis: int | str = 0) -> Sum:
        """Differentiate a value, which costs no transform.

        Parameters
        ----------
        value : value
            A sum of fields.
        axis : {0, 1, 2, "x", "y", "z"}, default 0
            The direction.

        Returns
        -------
        value
            The derivative.
        """
        names = "xyz"[: len(self.equation.domain)]
        if axis not in (*names, *range(len(names))):
            raise TypeError(f"The grid has no axis {axis!r}. Give one of {', '.join(names)}.")
        self.space.checked(value, parts=2)
        return self.space.derivative(value, names.index(axis) if isinstance(axis, str) else axis)

    def norm(self, value: Sum) -> float:
        """Measure a value.

        Parameters
        ----------
        value : value
            A sum of fields.

        Returns
        -------
        float
            Its L² norm over the box, on all ranks.
        """
        if self.space.checked(value, parts=2).reads_results:
            self._measured = self._measured or self.space.field()
            self.assign(self._measured, value)
            value = self._measured
        volume = math.prod(high - low for low, high in self.equation.domain)
        return math.hypot(*self.space.sizes(value)) * math.sqrt(volume)

    def evaluate(
        self, formula: Formula, *inputs: Sum, constants: tuple[Any, ...] = (), **kept: Kept
    ) -> tuple[Result, ...]:
        """Apply a formula at each point.

        Parameters
        ----------
        formula : function
            One that is declared with `pointwise`.
        *inputs : value
            Each reaches the formula as two arguments, u and v.
        constants : tuple, optional
            Further arguments of the formula.
        **kept
            For kgmpi's own schemes, which keep some inputs at the points.

        Returns
        -------
        tuple of values
            They last as long as a force does.
        """
        if not isinstance(formula, Formula):
            raise TypeError("A formula needs the decorator @kgmpi.pointwise(results=...).")
        given = (self.space.checked(value, parts=2) for value in inputs)
        results, _ = self.space.evaluate(formula, *given, constants=[constants], **kept)
        self.space.filter_results(self._all_terms.passes)
        return results


def pointwise(results: int) -> Callable[[Callable[..., Any]], Formula]:
    """Declare a formula f(u, v, …, constants) that `Scheme.evaluate` applies at each point.

    Each input arrives as two arguments, like u = z − iBγ and v = z̄ − iBγ̄. Real data have
    u = v. numba compiles the formula.

    Parameters
    ----------
    results : int
        The length of the tuple that the formula returns.

    Returns
    -------
    callable
        The decorator.

    Examples
    --------
    >>> @kgmpi.pointwise(results=1)
    ... def rotation(u, v, rate):
    ...     return (np.exp(1j * rate * (abs(u) ** 2 + 2 * abs(v) ** 2)) * u,)
    """
    return formula_of_uv(whole(results, "results", 1, 64))


def is_built_in(scheme: type[Scheme]) -> bool:
    return scheme.__module__.startswith(f"{__package__}.")


def _register(scheme: type[Scheme]) -> None:
    """A user's scheme replaces an earlier one of its name, as a notebook's cell is run again."""
    name, order = scheme.name, getattr(scheme, "order", None)
    if not isinstance(name, str) or not re.fullmatch("[a-z][a-z0-9-]{0,39}", name):
        raise InputError(
            f"The scheme {scheme.__name__} has the name {name!r:.60}. Give it one of up to 40 "
            "small letters, digits and hyphens, such as 'my-rk2'."
        )
    if name in SCHEMES and is_built_in(SCHEMES[name]):
        raise InputError(f"kgmpi has a scheme '{name}' of its own. Give yours another name.")
    if not isinstance(order, int) or order < 1:
        raise InputError(f"The scheme '{name}' needs its order, a whole number: write order = 2.")
    SCHEMES[name] = scheme
