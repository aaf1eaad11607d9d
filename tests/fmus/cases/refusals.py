"""Models that are wrong, or beyond the embedded compiler."""

from tests.fmus.cases.case import Refusal

REFUSALS = [
    Refusal(
        "model Typo\n  Real x;\nequation\n  x = = 1;\nend Typo;", ("Typo.mo:4", "syntax error")
    ),
    Refusal(
        "model Misspelt\n  Real level;\nequation\n  der(level) = -levl;\nend Misspelt;",
        ("Misspelt.mo:4", '"levl"', 'Did you mean "level"?'),
    ),
    Refusal(
        "model WrongType\n  Real x;\nequation\n  x = true;\nend WrongType;",
        ("WrongType.mo:4", "Boolean"),
    ),
    Refusal(
        "model WrongSize\n  Real x[2];\nequation\n  x = {1, 2, 3};\nend WrongSize;",
        ("WrongSize.mo:", "[2]", "[3]"),
    ),
    Refusal("model NoLibrary Buildings.Room room; end NoLibrary;", ("Buildings.Room", "--library")),
    Refusal(
        "model TooFew Real inflow, outflow; equation inflow + outflow = time; end TooFew;",
        ("1 equation too few", "inflow", "outflow"),
    ),
    Refusal(
        "model TooMany Real x, y; equation der(x) = 1; y = 2*time; y = 3; end TooMany;",
        ("1 equation too many", "for y"),
    ),
    Refusal(
        "model Singular Real a, b, c; equation a = time; a^2 = 2; b + c = 1; end Singular;",
        ("structurally singular", "too many for a", "b", "c"),
    ),
    Refusal(
        "model Dependent Real a, b; equation a + b = time; 2*a + 2*b = 1; end Dependent;",
        ("singular", "a", "b", "not independent"),
    ),
    Refusal(
        """model OverDetermined
          Real x(start = 1, fixed = true);
        initial equation
          der(x) = 0;
        equation
          der(x) = 2 - x;
        end OverDetermined;""",
        ("over-determined", "x"),
    ),
    Refusal(
        "model Unsettled parameter Real gain(fixed = false); Real y = gain*time; end Unsettled;",
        ("under-determined", "gain"),
    ),
    Refusal(
        "model Circular parameter Real a = b + 1, b = 2*a; Real y = a*time; end Circular;",
        ("Circular.mo:1", "a"),
    ),
    Refusal(
        """model Pendulum
          Real x(start = 1, fixed = true), y, u, v, force;
        equation
          der(x) = u; der(u) = -force*x;
          der(y) = v; der(v) = -force*y - 9.81;
          x^2 + y^2 = 1;
        end Pendulum;""",
        ("Pendulum.mo:6", "index reduction", "x, y"),
        valid=True,
    ),
    Refusal(
        "model InputRate input Real u; Real y = der(u); end InputRate;",
        ("InputRate.mo:1", "derivative of an input"),
    ),
    Refusal(
        """model External
          function bessel input Real x; output Real y; external "C" y = j0(x); end bessel;
          Real y = bessel(time);
        end External;""",
        ("external functions", "bessel"),
        valid=True,
    ),
    Refusal("model Delay Real x = time, y = delay(x, 0.1); end Delay;", ("delay()",), valid=True),
    Refusal(
        "model Last Real t; equation when terminal() then t = time; end when; end Last;",
        ("terminal()",),
        valid=True,
    ),
    Refusal(
        """model Clocked
          Real x(start = 0);
        equation
          when Clock(0.1) then x = previous(x) + 1; end when;
        end Clocked;""",
        ("clock",),
        valid=True,
    ),
    Refusal(
        'model Words String state = if time > 1 then "late" else "early"; end Words;',
        ("String variables", "state"),
        valid=True,
    ),
    Refusal(
        """model LastPin
          connector Pin Real v; flow Real i; end Pin;
          model Load Pin pin; equation pin.i = pin.v - time; end Load;
          Load one, many[2];
        equation
          connect(one.pin, many[end].pin);
        end LastPin;""",
        ("LastPin.mo:6", "connect()"),
        valid=True,
    ),
    Refusal(
        """model LocalFunction
          model Part
            constant Real c = 1;
            function f input Real u; output Real y; algorithm y := c*u; end f;
            Real y = f(time);
          end Part;
          Part part(c = 3);
        end LocalFunction;""",
        ("LocalFunction.mo:3", "modified constant c"),
        valid=True,
    ),
    Refusal("model Greek\n  Real θ = time;\nend Greek;", ("Greek.mo:2", "not ASCII")),
]
