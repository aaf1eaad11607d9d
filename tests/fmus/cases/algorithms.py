"""Functions and algorithm sections."""

import numpy as np
from numpy import exp, sqrt

from tests.fmus.cases.case import Case

CASES = [
    Case(
        """
        model SkippedOutput
          function both input Real u; output Real a, b; algorithm a := u; b := 2*u; end both;
          Real y;
        algorithm
          (, y) := both(time);
        end SkippedOutput;""",
        lambda t: {"y": 2 * t},
    ),
    Case(
        """
        model Horner
          function polynomial
            input Real c[:];
            input Real x;
            output Real y = 0;
          algorithm
            for i in 1:size(c, 1) loop
              y := y*x + c[i];
            end for;
          end polynomial;
          parameter Real c[3] = {1, -2, 3};
          Real y = polynomial(x = time, c = c);
        end Horner;""",
        lambda t: {"y": np.polyval([1, 5, 3], t)},
        {"c[2]": 5},
    ),
    Case(
        """
        model TwoOutputs
          function polar
            input Real x, y;
            output Real r, angle;
          algorithm
            r := sqrt(x^2 + y^2);
            angle := atan2(y, x);
          end polar;
          Real r, angle;
        equation
          (r, angle) = polar(1, time);
        end TwoOutputs;""",
        lambda t: {"r": np.hypot(1, t), "angle": np.arctan(t)},
    ),
    Case(
        """
        model EarlyExits
          function capped
            input Real x;
            output Real y;
          algorithm
            if x > 1 then y := 1; return; end if;
            y := sqrt(1 - x);
          end capped;
          function steps
            input Real x;
            output Real k;
          algorithm
            k := 0;
            for i in 1:5 loop
              if i > x then break; end if;
              k := k + i;
            end for;
          end steps;
          Real y = capped(time), z = steps(2*time);
        end EarlyExits;""",
        lambda t: {
            "y": np.where(t > 1, 1, sqrt(abs(1 - t))),
            "z": (2 * t // 1) * (2 * t // 1 + 1) / 2,
        },
    ),
    Case(
        """
        model TableLookUp
          function interpolate
            input Real x;
            input Real table[:, 2];
            output Real y;
          protected
            Integer i = 1;
          algorithm
            while i < size(table, 1) - 1 and x > table[i + 1, 1] loop
              i := i + 1;
            end while;
            y := table[i, 2] + (table[i + 1, 2] - table[i, 2])*(x - table[i, 1])
              /(table[i + 1, 1] - table[i, 1]);
          end interpolate;
          parameter Real table[:, 2] = [0, 0; 0.5, 2; 1.2, 1; 3, 3];
          Real y = interpolate(time, table);
        end TableLookUp;""",
        lambda t: {"y": np.interp(t, [0, 0.5, 1.2, 3], [0, 2, -1, 3])},
        {"table[3,2]": -1},
    ),
    Case(
        """
        model Heron
          function root
            input Real a;
            output Real x;
          algorithm
            x := a;
            while abs(x*x - a) > 1e-12 loop
              x := (x + a/x)/2;
            end while;
          end root;
          Real y = root(2 + time);
        end Heron;""",
        lambda t: {"y": sqrt(2 + t)},
    ),
    Case(
        """
        model Recursion
          function factorial
            input Integer n;
            output Integer y;
          algorithm
            y := if n <= 1 then 1 else n*factorial(n - 1);
          end factorial;
          function twice input Real x; output Real y; algorithm y := 2*x; end twice;
          Real y[2] = factorial(4)*twice({time, 1});
        end Recursion;""",
        lambda t: {"y[1]": 48 * t, "y[2]": 48},
    ),
    Case(
        """
        model CallOnTheLeft
          function capacity
            input Real T, x[2];
            output Real c;
          algorithm
            c := x[1]*T + x[2];
          end capacity;
          parameter Real x[2] = {2, 0};
          Real T(start = 1, fixed = true);
        equation
          capacity(T, x)*der(T) = 1;
        end CallOnTheLeft;""",
        lambda t: {"T": sqrt(1 + t)},
    ),
    Case(
        """
        model InverseFunction
          function enthalpy
            input Real T;
            output Real h;
          algorithm
            assert(T > 0, "The temperature is not positive.");
            h := if T < 300 then 2*T else 600 + 2*(T - 300) + 0.01*(T - 300)^2;
          end enthalpy;
          Real T(start = 280);
        equation
          enthalpy(T) = 500 + 200*time;
        end InverseFunction;""",
        lambda t: {"T": np.where(t < 0.5, 250 + 100 * t, 200 + 100 * sqrt(2 * t))},
    ),
    Case(
        """
        model Reassignment
          Real x(start = 1, fixed = true), a, b;
        equation
          der(x) = -x;
        algorithm
          a := x;
          b := 2*a;
          a := a + b;
          if a > 2 then b := 0; elseif a > 1 then b := 1; end if;
        end Reassignment;""",
        lambda t: {
            "a": 3 * exp(-t),
            "b": np.select([3 * exp(-t) > 2, 3 * exp(-t) > 1], [0, 1], 2 * exp(-t)),
        },
    ),
    Case(
        """
        package LoopInAlgorithm
          model Sums
            parameter Integer n = 3;
            input Real u;
            Real y[n], s;
          algorithm
            s := 0;
            for i in n:-1:1 loop
              s := 2*s + u*i;
              y[i] := s;
            end for;
          end Sums;
          model Main Sums a(u = time), b[2](each n = 2, u = {1, time}); end Main;
        end LoopInAlgorithm;""",
        lambda t: {"a.y[2]": 8 * t, "a.s": 17 * t, "b[1].s": 5, "b[2].y[2]": 2 * t},
    ),
    Case(
        """
        model InitialAlgorithm
          parameter Real p(fixed = false);
          Real x;
        initial algorithm
          p := 3;
          x := 2*p;
        equation
          der(x) = -p*x;
        end InitialAlgorithm;""",
        lambda t: {"x": 6 * exp(-3 * t)},
    ),
    Case(
        """
        model MovingAverage
          discrete Real last[3](each start = 0, each fixed = true);
          Integer count(start = 0, fixed = true);
          Real y;
        algorithm
          when sample(0.25, 0.25) then
            count := count + 1;
            for i in 3:-1:2 loop
              last[i] := last[i - 1];
            end for;
            last[1] := time;
          end when;
          y := sum(last) + time;
        end MovingAverage;""",
        lambda t: {
            "count": t // 0.25,
            "y": t + sum(np.maximum(t // 0.25 - k, 0) / 4 for k in range(3)),
        },
    ),
]
