"""Classes that share a name, with each other or with something built in."""

import numpy as np

from tests.fmus.cases.case import Case


def function(name, value):
    return f"function {name} input Real u; output Real y; algorithm y := {value}; end {name};"


CASES = [
    Case(
        f"""
        package Namesakes
          package Wet {function("loss", "7*u")} end Wet;
          package Dry
            {function("loss", "3*u")}
            model Part Real y = loss(time); end Part;
          end Dry;
          model Pump
            {function("loss", "5*u")}
            record Data Real a; Real b = 2; end Data;
            constant Real k = loss(1);
            Data data = Data(a = time);
            Real y = k*loss(time) + data.b;
          end Pump;
          model Valve
            package Law = Wet;
            record Data Real a; Real b = 4; end Data;
            Data data = Data(a = time);
            Real y = Law.loss(time) + data.b;
          end Valve;
          model Main
            package Law = Dry;
            {function("sign", "tanh(u)")}
            Pump pump; Valve valve; Dry.Part part(y(start = 1));
            Real y = Law.loss(time) + sign(time);
          end Main;
        end Namesakes;""",
        lambda t: {
            "pump.y": 25 * t + 2,
            "valve.y": 7 * t + 4,
            "part.y": 3 * t,
            "y": 3 * t + np.tanh(t),
        },
    ),
    Case(
        """
        package TwoMedia
          partial package Fluid
            constant Real cp;
            replaceable partial function h input Real T; output Real y; end h;
          end Fluid;
          package Water
            extends Fluid(cp = 4);
            redeclare function extends h algorithm y := cp*T; end h;
          end Water;
          package Oil
            extends Fluid(cp = 2);
            redeclare function extends h algorithm y := cp*T + 1; end h;
          end Oil;
          model Tank
            replaceable package Medium = Water constrainedby Fluid;
            Real h = Medium.h(time);
          end Tank;
          model Sump
            replaceable package Medium = Oil constrainedby Fluid;
            Real h = Medium.h(time);
          end Sump;
          model Main
            Tank water, oil(redeclare package Medium = Oil, h(start = 1));
            Sump sump;
          end Main;
        end TwoMedia;""",
        lambda t: {"water.h": 4 * t, "oil.h": 2 * t + 1, "sump.h": 2 * t + 1},
    ),
    Case(
        """
        model OuterVariables
          model Body
            outer parameter Real g;
            outer Real wind;
            Real x(start = g, fixed = true);
          equation
            der(x) = g + wind;
          end Body;
          inner parameter Real g = 1;
          inner Real wind = 2*time;
          Body body;
        end OuterVariables;""",
        lambda t: {"body.x": 3 + 3 * t + t**2},
        {"g": 3},
    ),
]
