"""The cubic term split by frequency, and its derivatives.

In twisted variables, u′ = iAu + κB Σₗ exp(ilc²t) Nₗ(u, v) with κ = −iλ/8, and v obeys the same
with u and v swapped. The names write l = −2 as m2. DNₗ is the derivative of Nₗ in the direction
u → p, ū → p_, v → q, v̄ → q_, the four taken as independent.
"""

from .._jit.compiler import inline
from .._jit.elementary import abs2, conj

FREQUENCIES = (0, 2, -2, -4)


@inline
def rho(u: complex, v: complex) -> float:
    return abs2(u) + 2 * abs2(v)


@inline
def N0(u: complex, v: complex) -> complex:
    return rho(u, v) * u


@inline
def N2(u: complex, v: complex) -> complex:
    return u * u * v


@inline
def Nm2(u: complex, v: complex) -> complex:
    return conj(N0(v, u))


@inline
def Nm4(u: complex, v: complex) -> complex:
    return conj(N2(v, u))


@inline
def DN0(u: complex, v: complex, p: complex, p_: complex, q: complex, q_: complex) -> complex:
    return 2 * (abs2(u) + abs2(v)) * p + u * (u * p_ + 2 * (conj(v) * q + v * q_))


@inline
def DN2(u: complex, v: complex, p: complex, p_: complex, q: complex, q_: complex) -> complex:
    return u * (2 * v * p + u * q)


@inline
def DNm2(u: complex, v: complex, p: complex, p_: complex, q: complex, q_: complex) -> complex:
    return DN0(conj(v), conj(u), q_, q, p_, p)


@inline
def DNm4(u: complex, v: complex, p: complex, p_: complex, q: complex, q_: complex) -> complex:
    return DN2(conj(v), conj(u), q_, q, p_, p)
