"""Packages, inheritance, records, connectors and libraries."""

import numpy as np
from numpy import exp

from tests.fmus.cases.case import Case

CASES = [
    Case(
        """
        package Switchboard
          type Wiring = enumeration(near, far);
          connector Pin Real v; flow Real i; end Pin;
          model Supply Pin pin; equation pin.v = time; end Supply;
          model Load parameter Real g; Pin pin; equation pin.i = g*pin.v; end Load;
          model Main
            parameter Wiring wiring = Wiring.far;
            Supply a, b, c;
            Load odd[3](g = {1, 2, 4}), either[2](g = {1, 2}), ring[3](g = {1, 2, 4});
          equation
            for k in 1:3 loop
              if mod(k, 2) == 1 then connect(a.pin, odd[k].pin); end if;
            end for;
            if wiring == Wiring.near then connect(b.pin, either[1].pin);
            else connect(b.pin, either[2].pin);
            end if;
            for k in 1:2 loop connect(c.pin, ring[mod(k - 2, 3) + 1].pin); end for;
          end Main;
        end Switchboard;""",
        lambda t: {"a.pin.i": -5 * t, "b.pin.i": -2 * t, "c.pin.i": -5 * t},
    ),
    Case(
        """
        package Circuit
          connector Pin Real v; flow Real i; end Pin;
          partial model TwoPin
            Pin p, n;
            Real v = p.v - n.v, i = p.i;
          equation
            p.i + n.i = 0;
          end TwoPin;
          model Resistor extends TwoPin; parameter Real R = 1; equation v = R*i; end Resistor;
          model Capacitor
            extends TwoPin(v(start = 0, fixed = true));
            parameter Real C = 1;
          equation
            C*der(v) = i;
          end Capacitor;
          model Battery extends TwoPin; equation v = 10; end Battery;
          model Ground Pin p; equation p.v = 0; end Ground;
          model Main
            Battery b; Ground g; Capacitor c(C = 0.5);
            Resistor r1(R = 2), r2(R = 2), r3;
          equation
            connect(b.p, r1.p); connect(r1.n, r2.p); connect(r1.n, r3.p); connect(r3.n, c.p);
            connect(r2.n, g.p); connect(c.n, g.p); connect(b.n, g.p);
          end Main;
        end Circuit;""",
        lambda t: {"c.v": 5 * (1 - exp(-t / 2)), "c.n.i": -1.25 * exp(-t / 2)},
        {"r3.R": 3},
    ),
    Case(
        """
        package Streams
          connector Port Real p; flow Real m; stream Real h; end Port;
          model Feed
            parameter Real m = 1, h = 1;
            Port port;
          equation
            port.m = -m; port.h = h;
          end Feed;
          model Tank
            Port port;
            Real h(start = 0, fixed = true);
          equation
            port.p = 1; port.h = h;
            der(h) = port.m*(actualStream(port.h) - h);
          end Tank;
          model Main
            Feed a(m = 1, h = 4), b(m = 2, h = 1);
            Tank tank;
          equation
            connect(a.port, tank.port); connect(b.port, tank.port);
          end Main;
        end Streams;""",
        lambda t: {"tank.h": 2 * (1 - exp(-3 * t))},
    ),
    Case(
        """
        package Wall
          connector Port Real T; flow Real Q; end Port;
          model Mass
            parameter Real C = 1;
            Port port;
            Real T(start = 0);
          equation
            T = port.T; C*der(T) = port.Q;
          end Mass;
          model Link
            Port a, b;
          equation
            a.Q = a.T - b.T; a.Q + b.Q = 0;
          end Link;
          model Main
            Mass mass[3](C = {1, 0.25, 0.75});
            Link link;
            Real mean = sum(mass.T)/3;
          initial equation
            mass[1].T = 2; mass[2].T = 0;
          equation
            connect(mass[1].port, link.a); connect(link.b, mass[2].port);
            connect(mass[2].port, mass[3].port);
          end Main;
        end Wall;""",
        lambda t: {"mass[3].T": 1 - exp(-2 * t), "mean": 1 - exp(-2 * t) / 3},
    ),
    Case(
        """
        package Blocks
          connector In = input Real;
          connector Out = output Real;
          block Lag
            parameter Real T = 1;
            In u; Out y(start = 0, fixed = true);
          equation
            T*der(y) = u - y;
          end Lag;
          model Main
            In u; Out y;
            Lag first, second(T = first.T);
          equation
            connect(u, first.u); connect(first.y, second.u); connect(second.y, y);
          end Main;
        end Blocks;""",
        lambda t: {"y": 3 * (1 - (1 + 2 * t) * exp(-2 * t))},
        {"u": 3, "first.T": 0.5},
    ),
    Case(
        """
        package Redeclared
          partial model Law Real x, rate; end Law;
          model Linear extends Law; equation rate = x; end Linear;
          model Square extends Law; equation rate = x^2; end Square;
          model Base
            replaceable Linear law constrainedby Law;
            Real x(start = 1, fixed = true);
          equation
            law.x = x; der(x) = -law.rate;
          end Base;
          model Main extends Base(redeclare Square law, x(start = 2)); end Main;
        end Redeclared;""",
        lambda t: {"x": 2 / (1 + 2 * t)},
    ),
    Case(
        """
        package DottedModifiers "rumoca alone would ignore them"
          model Lag
            parameter Real k = 1;
            Real x(start = 1, fixed = true);
          equation
            der(x) = -k*x;
          end Lag;
          model Pair parameter Real k = 1; Lag a, b(k = k); end Pair;
          model Main Pair pair(a.k = 2, a.x.start = 3, k = 4); end Main;
        end DottedModifiers;""",
        lambda t: {"pair.a.x": 3 * exp(-2 * t), "pair.b.x": exp(-t / 2)},
        {"pair.k": 0.5},
    ),
    Case(
        """
        package ArrayModifiers
          model Lag
            parameter Real k = 1, j = 1;
            Real x(fixed = true);
          equation
            der(x) = -k*j*x;
          end Lag;
          model Main
            parameter Real a = 2, v[4] = {1, 2, 3, 4};
            Lag lags[3](k = fill(a, 3)/6, j = v[2:4], x(start = linspace(1, a, 3)));
          end Main;
        end ArrayModifiers;""",
        lambda t: {
            "lags[1].x": exp(-t),
            "lags[2].x": 2 * exp(-1.5 * t),
            "lags[3].x": 3 * exp(-2 * t),
        },
        {"a": 3},
    ),
    Case(
        """
        package InnerOuter
          model World parameter Real g = 1; end World;
          model Body
            outer World world;
            Real v(start = 0, fixed = true);
          equation
            der(v) = -world.g;
          end Body;
          model Main inner World world(g = 3); Body body; end Main;
        end InnerOuter;""",
        lambda t: {"body.v": -9.81 * t},
        {"world.g": 9.81},
    ),
    Case(
        """
        package Records
          record Point Real a; Real b[2]; end Point;
          constant Point origin(a = 1, b = {3, 4});
          function shifted
            input Point p;
            input Real by = 10;
            output Point q;
          algorithm
            q.a := p.a + by;
            q.b := p.b + origin.b;
          end shifted;
          model Main
            parameter Point fixedPoint(a = 2, b = {5, 6});
            Point p = Point(a = time, b = fixedPoint.b*time), q;
            Real y = origin.a + origin.b[2]*time;
          equation
            q = shifted(p);
          end Main;
        end Records;""",
        lambda t: {"q.a": t + 10, "q.b[2]": 7 * t + 4, "y": 1 + 4 * t},
        {"fixedPoint.b[2]": 7},
    ),
    Case(
        """
        package Conditional
          model Extra Real y = 1; end Extra;
          model Main
            parameter Boolean dynamic = false, hasExtra = true;
            Extra extra if hasExtra;
            Real x(start = 1), y;
          equation
            if dynamic then der(x) = -x; else x = 2*time; end if;
            if hasExtra then y = x; else y = 0; end if;
          end Main;
        end Conditional;""",
        lambda t: {"y": 2 * t, "extra.y": 1},
    ),
    Case(
        """
        package HandedDown "rumoca alone takes the defaults of Options in the first of these parts"
          partial model Options
            parameter Boolean steady = true;
            parameter Integer n = 3;
          end Options;
          model Part
            extends Options;
            Real x, w[n] = fill(x, n), total = sum(w);
          initial equation
            if steady then der(x) = 0; else x = 3; end if;
          equation
            der(x) = 1 - x;
          end Part;
          model Main
            extends Options(steady = false, n = 2);
            Part a(final steady = steady, n = n), b[2](each steady = steady, each n = n);
          end Main;
        end HandedDown;""",
        lambda t: {"a.total": 2 + 4 * exp(-t), "b[2].total": 2 + 4 * exp(-t)},
    ),
    Case(
        """
        model StandardUnits
          import Modelica.Units.SI;
          import Modelica.Constants.pi;
          parameter SI.Length radius = 0.5;
          SI.Temperature T(start = 400, fixed = true);
        equation
          10*der(T) = -pi*radius^2*Modelica.Constants.sigma*T^4;
        end StandardUnits;""",
        lambda t: {"T": (400.0**-3 + 0.3 * np.pi * 0.25 * 5.670374419e-8 * t) ** (-1 / 3)},
    ),
    Case(
        """
        model Enumerations
          type Speed = enumeration(slow, medium, fast);
          parameter Speed chosen = Speed.slow;
          Speed now = if time > 1 then Speed.fast else chosen;
          Real x(start = 0, fixed = true);
        equation
          der(x) = if now == Speed.medium then 2 elseif now > Speed.medium then 3 else 1;
        end Enumerations;""",
        lambda t: {"x": np.where(t > 1, 3 * t - 1, 2 * t), "now": 2 + (t > 1)},
        {"chosen": 2},
    ),
]
