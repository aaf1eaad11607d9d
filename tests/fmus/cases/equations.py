"""Differential equations, algebraic loops, parameters and initialisation."""

import numpy as np
from numpy import cos, exp, sin, sqrt
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.special import lambertw

from tests.fmus.cases.case import Case, integrated


def robertson(time):
    def rate(_, y):
        first, second, third = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [second - first, first - second - third, third]

    return dict(zip("abc", integrated(rate, [1, 0, 0], time), strict=True))


def cubic_loop(time):
    def root(x):
        return brentq(lambda y: y**3 + sin(y) - x, -5, 5, xtol=1e-15)

    (x,) = integrated(lambda _, x: [-root(x[0])], [1], time)
    return {"x": x, "y": [root(each) for each in x]}


def titration(time):
    excess = 1e-3 * (1 - time)
    root = sqrt(excess**2 + 4e-14)
    return {"pH": -np.log10(np.where(excess > 0, (excess + root) / 2, 2e-14 / (root - excess)))}


def ladder(time):
    matrix = 102 * np.eye(30) - np.eye(30, k=1) - np.eye(30, k=-1)
    v = np.linalg.solve(matrix, np.eye(30)[0] + np.eye(30)[-1])
    return {f"v[{i}]": v[i - 1] * (1 + time) for i in (1, 3, 28, 30)}


def state_space(time):
    x = np.array([expm(np.array([[0, 1], [-2, -3]]) * t) @ [1, 0] for t in time])
    return {"x[1]": x[:, 0], "y": (x**2).sum(1), "P[2,1]": 7, "c[2]": x[:, 0] * x[:, 0] - 1}


CASES = [
    Case(
        """
        model Decay
          parameter Real k = 2;
          output Real x(start = 1, fixed = true);
        equation
          der(x) = -k*x;
        end Decay;""",
        lambda t: {"x": 4 * exp(-3 * t)},
        {"k": 3, "x": 4},
    ),
    Case(
        """
        model Oscillator
          Real x(start = 1, fixed = true);
          Real v(start = 0, fixed = true) = der(x);
          Real a = der(v);
        equation
          a + 9*x = 0;
        end Oscillator;""",
        lambda t: {"x": cos(3 * t), "a": -9 * cos(3 * t)},
    ),
    Case(
        """
        model Forced
          input Real u(start = 1);
          Real x(start = 0, fixed = true);
        equation
          der(x) = -x + u*sin(time);
        end Forced;""",
        lambda t: {"x": sin(t) - cos(t) + exp(-t)},
        {"u": 2},
    ),
    Case(
        """
        model Robertson
          Real a(start = 1, fixed = true), c(start = 0, fixed = true);
          Real b(start = 0, fixed = true, nominal = 1e-5);
        equation
          der(a) = 1e4*b*c - 0.04*a;
          der(b) = -der(a) - der(c);
          der(c) = 3e7*b^2;
        end Robertson;""",
        robertson,
        stop=4,
    ),
    Case(
        """
        model TwelveDecades
          Real c(start = 1e-7, fixed = true, nominal = 1e-7);
          Real p(start = 1e5, fixed = true, nominal = 1e5);
        equation
          der(c) = -1e7*c^2;
          der(p) = -1e7*c*p;
        end TwelveDecades;""",
        lambda t: {"c": 1e-7 / (1 + t), "p": 1e5 / (1 + t)},
    ),
    Case(
        """
        model NoStates
          output Real y = atan2(time, 2) + tanh(time)*log10(1 + time) + cosh(time)^0.3;
          output Real z = asin(time/3) - acos(time/4) + tan(time/2)/exp(time) + max(time, 1);
        end NoStates;""",
        lambda t: {
            "y": np.arctan2(t, 2) + np.tanh(t) * np.log10(1 + t) + np.cosh(t) ** 0.3,
            "z": np.arcsin(t / 3) - np.arccos(t / 4) + np.tan(t / 2) / exp(t) + np.maximum(t, 1),
        },
    ),
    Case(
        """
        model LinearLoop
          Real x(start = 1, fixed = true), a, b;
        equation
          der(x) = -a;
          a + b = 3*x;
          (1 + time)*a - b = (time - 1)*x;
        end LinearLoop;""",
        lambda t: {"x": exp(-t), "b": 2 * exp(-t)},
    ),
    Case(
        """
        model NonlinearLoop
          Real x(start = 1, fixed = true), y(start = 1), z;
        equation
          der(x) = -y;
          y^3 + z = x;
          z = sin(y);
        end NonlinearLoop;""",
        cubic_loop,
    ),
    Case(
        """
        model StartChoosesRoot
          Real y, z(start = -1);
        equation
          y = z;
          y^2 = 4 + time;
        end StartChoosesRoot;""",
        lambda t: {"y": -sqrt(4 + t)},
    ),
    Case(
        """
        model Titration
          Real h(start = 1e-3, min = 0, nominal = 1e-7);
          output Real pH = -log10(h);
        equation
          h - 1e-14/h = 1e-3*(1 - time);
        end Titration;""",
        titration,
    ),
    Case(
        """
        model Diode
          Real v(start = 0.5), i;
        equation
          i = 1e-12*exp(v/0.025);
          5*time = v + 100*i;
        end Diode;""",
        lambda t: {"i": 0.025 / 100 * lambertw(1e-12 * 100 / 0.025 * exp(5 * t / 0.025)).real},
    ),
    Case(
        """
        model Ladder "Shooting from one end would amplify round-off 100 times at each node"
          Real v[30];
        equation
          102*v[1] = 1 + time + v[2];
          for i in 2:29 loop
            102*v[i] = v[i - 1] + v[i + 1];
          end for;
          102*v[30] = 1 + time + v[29];
        end Ladder;""",
        ladder,
    ),
    Case(
        """
        model MassMatrix
          Real x(start = 1, fixed = true), y(start = 0, fixed = true);
        equation
          der(x) + der(y) = -(x + y);
          der(x) - der(y) = -2*(x - y);
        end MassMatrix;""",
        lambda t: {"x": (exp(-t) + exp(-2 * t)) / 2, "y": (exp(-t) - exp(-2 * t)) / 2},
    ),
    Case(
        """
        model MatrixOfDerivatives
          parameter Boolean dynamic = false;
          Real x(start = 1, fixed = true), y(start = 0, fixed = true), z;
        equation
          [1, 1; 1, -1]*der({x, y}) = {-(x + y), -2*(x - y)};
          (if dynamic then der(z) else 0) = x - z;
        end MatrixOfDerivatives;""",
        lambda t: {"z": (exp(-t) + exp(-2 * t)) / 2},
    ),
    Case(
        """
        model ProductRule
          Real m(start = 1, fixed = true), T(start = 2, fixed = true);
        equation
          der(m) = 1;
          der(m*T) = 3;
        end ProductRule;""",
        lambda t: {"T": (2 + 3 * t) / (1 + t)},
    ),
    Case(
        """
        model StateSpace
          parameter Real A[2, 2] = [0, 1; -2, -3];
          Real x[2](start = {1, 0}, each fixed = true);
          Real y = x*x;
          Real P[2, 2] = A^2 + transpose(A)*identity(2);
          Real c[3] = cross({1, 0, x[1]}, cat(1, x, {1}));
        equation
          der(x) = A*x;
        end StateSpace;""",
        state_space,
    ),
    Case(
        """
        model Cascade "Long enough for rumoca to leave rounds of the loop out"
          parameter Integer n = 7;
          Real x[n](start = {if i == 1 then 1 else 0 for i in 1:n}, each fixed = true);
          Real z[n](start = x0, each fixed = true);
          final parameter Real x0[n] = cat(1, {1}, zeros(n - 1));
        equation
          der(x[1]) = -x[1];
          for i in 2:n loop
            der(x[i]) = x[i - 1] - x[i];
          end for;
          der(z[1]) = -z[1];
          der(z[2:end]) = z[1:end - 1] - z[2:end];
        end Cascade;""",
        lambda t: {
            "x[5]": t**4 * exp(-t) / 24,
            "x[7]": t**6 * exp(-t) / 720,
            "z[5]": t**4 * exp(-t) / 24,
        },
    ),
    Case(
        """
        model Grid
          Real x[4, 3](each start = 0, each fixed = true);
          Real table[3, 2] = {10*i + j*time for i in 1:2, j in 1:3};
        equation
          for i in 1:4, j in 1:3 loop
            der(x[i, j]) = j - i*x[i, j];
          end for;
        end Grid;""",
        lambda t: (
            {f"x[{i},{j}]": j / i * (1 - exp(-i * t)) for i in (1, 3, 4) for j in (1, 2, 3)}
            | {"table[3,1]": 10 + 3 * t}
        ),
    ),
    Case(
        """
        model DependentParameters
          parameter Real R = 1, C = 2, x0 = 1;
          final parameter Real tau = R*C;
          parameter Real rate = 1/tau;
          Real x(start = 2*x0, fixed = true);
        equation
          der(x) = -rate*x;
        end DependentParameters;""",
        lambda t: {"x": 10 * exp(-t / 0.5), "tau": 0.5},
        {"R": 0.25, "x0": 5},
    ),
    Case(
        """
        model WholeParameters
          parameter Integer n = 1;
          parameter Boolean falling = false;
          input Integer extra(start = 0);
          input Boolean twice(start = false);
          Real x(start = 0, fixed = true);
        equation
          der(x) = (if falling then -n else n)*(if twice then 2 else 1) + extra;
        end WholeParameters;""",
        lambda t: {"x": -5 * t},
        {"n": 3, "falling": True, "extra": 1, "twice": True},
    ),
    Case(
        """
        model SteadyStart
          parameter Real u = 1;
          Real x(start = 1), y(start = 1);
        initial equation
          der(x) = 0;
          der(y) = 0;
        equation
          der(x) = u - x*y^2;
          der(y) = x - y;
        end SteadyStart;""",
        lambda t: {"x": 2, "y": 2},
        {"u": 8},
    ),
    Case(
        """
        model FixedOutput
          Real x(start = 1), y(start = 9, fixed = true);
        equation
          der(x) = -x;
          y = x^2;
        end FixedOutput;""",
        lambda t: {"x": 3 * exp(-t)},
    ),
    Case(
        """
        model SolvedParameter
          parameter Real slope = -4;
          parameter Real k(fixed = false, start = 1);
          parameter Real half = k/2;
          Real x(start = 2, fixed = true);
        initial equation
          der(x) = slope;
        equation
          der(x) = -2*half*x;
        end SolvedParameter;""",
        lambda t: {"x": 2 * exp(-3 * t), "k": 3},
        {"slope": -6},
    ),
]
