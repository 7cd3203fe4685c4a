"""A config with probes, integrals, spectra and slices."""

PROBLEM = """
[equation]
c = 3
[grid]
shape = [9, 8, 6]
[initial]
field = "0.3*cos(x) * sin(y) + 0.2j*exp(1j*z)"
velocity = "1j + sin(x + z)"
[time]
scheme = "fitted3"
end = 0.5
steps = 4
[output]
probes = { Centre = [1, 2, 3], "=A1+1" = [0, 0, 0] }
spectrum_times = [0, 0.2, 0.5]
slice_times = { every = 0.1 }
slices = { z = "pi", x = [0, 0.01] }
[output.integrals]
left = "where(x < 3, charge_density, 0)"
"a, b" = "energy_density * t + r * abs(phi)**2 * imag(velocity)"
"""
