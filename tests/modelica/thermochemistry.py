"""Gas properties for the oracles, in the order H2, CH4, H2O, CO, CO2, O2, N2."""

import numpy as np
from numpy.polynomial import Polynomial
from scipy.interpolate import CubicSpline

R = 8.314462618
FARADAY = 96485.33212
ATOMS = {
    "C": np.array([0, 1, 0, 1, 1, 0, 0]),
    "H": np.array([2, 4, 2, 0, 0, 0, 0]),
    "O": np.array([0, 0, 1, 1, 2, 2, 0]),
    "N": np.array([0, 0, 0, 0, 0, 0, 2]),
}
MASSES = 1e-3 * (
    12.0107 * ATOMS["C"] + 1.00794 * ATOMS["H"] + 15.9994 * ATOMS["O"] + 14.0067 * ATOMS["N"]
)
METHANE = np.array([0, 1, 0, 0, 0, 0, 0])
AIR = np.array([0, 0, 0, 0, 0, 0.21, 0.79])

# Enthalpies in kJ/mol from GRI-Mech 3.0, which the library was not fitted to.
_TEMPERATURES = [298.15, 500, 700, 900, 1100, 1300, 1500]
_TABLE = [
    [0.00, 5.90, 11.75, 17.68, 23.72, 29.92, 36.29],
    [-74.60, -66.39, -55.85, -43.07, -28.38, -12.11, 5.42],
    [-241.82, -234.90, -227.63, -219.89, -211.63, -202.85, -193.61],
    [-110.53, -104.59, -98.51, -92.13, -85.50, -78.67, -71.69],
    [-393.51, -385.21, -375.75, -365.48, -354.62, -343.37, -331.81],
    [0.00, 6.09, 12.50, 19.24, 26.22, 33.34, 40.60],
    [0.00, 5.92, 11.94, 18.22, 24.77, 31.51, 38.41],
]
tabulated_enthalpy = CubicSpline(_TEMPERATURES, 1e3 * np.array(_TABLE).T)

# The enthalpies of formation and heat capacities that docs/sofc-gt.md states. A balance can close
# to 1e-6 only on the model's own properties; the table above checks those.
_STATED = [
    (0, 29.123, -9.1826e-4, 2.0298e-6),
    (-74600, 12.517, 7.7945e-2, -1.7072e-5),
    (-241825, 29.930, 1.0529e-2, 7.5636e-7),
    (-110535, 26.299, 8.2233e-3, -1.4781e-6),
    (-393508, 27.254, 4.0616e-2, -1.3355e-5),
    (0, 25.590, 1.3219e-2, -3.9503e-6),
    (0, 26.725, 6.5294e-3, -6.9565e-7),
]
_INTEGRALS = np.array([Polynomial(cp).integ(k=h, lbnd=298.15).coef for h, *cp in _STATED])


def stated_enthalpy(temperature):
    return _INTEGRALS @ temperature ** np.arange(4)
