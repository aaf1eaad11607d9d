"""State and time events, when-clauses and discrete variables."""

import numpy as np
from numpy import exp, log

from tests.fmus.cases.case import Case


def bouncing_ball(time):
    heights = []
    for t in time:
        speed, flown = np.sqrt(2 * 9.81), t + np.sqrt(2 / 9.81)
        while flown > 2 * speed / 9.81:
            flown, speed = flown - 2 * speed / 9.81, 0.8 * speed
        heights.append(speed * flown - 9.81 * flown**2 / 2)
    return {"h": heights}


def thermostat(time):
    phase = time % (1 / 3 + 1 / 2)
    return {"T": np.minimum(20 + 3 * phase, 21 - 2 * (phase - 1 / 3)), "on": phase < 1 / 3}


def sampled_control(time):
    x, integral, moment, values = 0.0, 0.0, 0.1, []
    u = 0.0
    for t in time:
        while moment <= t:
            x = u + (x - u) * exp(-0.25) if moment > 0.1 else 0.0
            integral += 0.25 * (1 - x)
            u, moment = 2 * (1 - x) + integral, moment + 0.25
        values.append(u + (x - u) * exp(moment - 0.25 - t))
    return {"x": values}


CASES = [
    Case(
        """
        model BouncingBall
          Real h(start = 1, fixed = true), v(start = 0, fixed = true);
        equation
          der(h) = v;
          der(v) = -9.81;
          when h < 0 then reinit(v, -0.8*pre(v)); end when;
        end BouncingBall;""",
        bouncing_ball,
    ),
    Case(
        """
        model Hysteresis
          Real T(start = 20, fixed = true);
          Boolean on(start = true, fixed = true);
        equation
          on = T < 20 or pre(on) and T < 21;
          der(T) = if on then 3 else -2;
        end Hysteresis;""",
        thermostat,
    ),
    Case(
        """
        model ElseWhen
          Real T(start = 20, fixed = true);
          Boolean on(start = true, fixed = true);
        equation
          when T > 21 then on = false; elsewhen T < 20 then on = true; end when;
          der(T) = if on then 3 else -2;
        end ElseWhen;""",
        thermostat,
    ),
    Case(
        """
        model TimeEvents
          parameter Real t0 = 0.1;
          Real x(start = 0, fixed = true);
        equation
          der(x) = if time < t0 then 0 elseif time - t0 <= 0.5 then 1 else 2;
          when time > 1.5 then reinit(x, 5); end when;
        end TimeEvents;""",
        lambda t: {
            "x": np.select([t < 0.3, t < 0.8, t < 1.5], [0, t - 0.3, 2 * t - 1.1], 2 * t + 2)
        },
        {"t0": 0.3},
    ),
    Case(
        """
        model NarrowPulse "A solver must not step over it"
          Real x(start = 0, fixed = true);
        equation
          der(x) = if time >= 1 and time < 1.0001 then 1e4 else 0;
        end NarrowPulse;""",
        lambda t: {"x": t > 1},
    ),
    Case(
        """
        model SampledControl
          parameter Real period = 1;
          Real x(start = 0, fixed = true);
          discrete Real u(start = 0, fixed = true), integral(start = 0, fixed = true);
        equation
          der(x) = u - x;
          when sample(0.1, period) then
            u = 2*(1 - x) + integral;
            integral = pre(integral) + period*(1 - x);
          end when;
        end SampledControl;""",
        sampled_control,
        {"period": 0.25},
    ),
    Case(
        """
        model OwnSchedule
          discrete Real next(start = 0.25, fixed = true);
          Integer n(start = 0, fixed = true);
        equation
          when time >= pre(next) then
            n = pre(n) + 1;
            next = 2*pre(next);
          end when;
        end OwnSchedule;""",
        lambda t: {"n": np.searchsorted([0.25, 0.5, 1], t)},
    ),
    Case(
        """
        model EdgeAndChange
          Real x(start = 1, fixed = true);
          Boolean inside(start = false, fixed = true) = x < 0.6 and x > 0.3;
          Integer changes(start = 0, fixed = true);
          discrete Real entered;
        equation
          der(x) = -x;
          when change(inside) then changes = pre(changes) + 1; end when;
          when {initial(), edge(inside)} then entered = time + 1; end when;
        end EdgeAndChange;""",
        lambda t: {
            "changes": np.searchsorted(-log([0.6, 0.3]), t),
            "entered": 1 - log(0.6) * (t > -log(0.6)),
        },
    ),
    Case(
        """
        model Timer
          Boolean high = sin(5*time) > 0.5;
          discrete Real since(start = 0, fixed = true), lasted(start = 0, fixed = true);
          Real timer = if high then time - since else 0;
        equation
          when high then since = time; end when;
          when not high then lasted = pre(timer); end when;
        end Timer;""",
        lambda t: {"lasted": 2 * np.pi / 15 * (t > np.pi / 6)},
    ),
    Case(
        """
        model InitialDiscrete
          discrete Real level;
          Integer n;
        initial equation
          level = 3;
          pre(n) = 5;
        equation
          when time > 1 then level = 2*pre(level); n = pre(n) + 1; end when;
        end InitialDiscrete;""",
        lambda t: {"level": 3 + 3 * (t > 1), "n": 5 + (t > 1)},
    ),
    Case(
        """
        model EventChain "Each event sets off the next in the same instant"
          Real x(start = 0, fixed = true);
          Integer a(start = 0, fixed = true), b(start = 0, fixed = true);
        equation
          der(x) = 1;
          when x > 0.7 then reinit(x, -1); end when;
          when x < -0.5 then a = pre(a) + 1; end when;
          when pre(a) > 0 then b = 10*a; end when;
        end EventChain;""",
        lambda t: {"x": t - 1.7 * (t > 0.7), "b": 10 * (t > 0.7)},
    ),
    Case(
        """
        model Roundings
          Real saw = mod(time + 0.01, 0.7), rest = rem(time - 1.3, 0.4), up = ceil(1.1*time + 0.2);
          Integer whole = integer(1.3*time + 0.1);
          Real x(start = 0, fixed = true);
        equation
          der(x) = floor(time) + div(time - 1.5, 1);
        end Roundings;""",
        lambda t: {
            "saw": (t + 0.01) % 0.7,
            "rest": np.fmod(t - 1.3, 0.4),
            "up": np.ceil(1.1 * t + 0.2),
            "whole": np.floor(1.3 * t + 0.1),
            "x": np.maximum(t - 1, 0) - np.minimum(t, 0.5),
        },
    ),
    Case(
        """
        model Kinks
          Real x(start = 0, fixed = true), y(start = 0, fixed = true);
        equation
          der(x) = abs(time - 1) + sign(time - 0.5);
          der(y) = smooth(0, if time > 1 then 1 else time) + noEvent(if y > 9 then 1 else 0);
        end Kinks;""",
        lambda t: {
            "x": (1 + (t - 1) * abs(t - 1)) / 2 + abs(t - 0.5) - 0.5,
            "y": np.where(t > 1, t - 0.5, t**2 / 2),
        },
    ),
    Case(
        """
        model IfEquations
          Real x(start = 1, fixed = true), y, z;
        equation
          der(x) = -x;
          if x > 0.5 then
            y = 1; z = x;
          elseif x > 0.2 then
            z = 2; y = 2*z;
          else
            y + z = x; y - z = 0;
          end if;
        end IfEquations;""",
        lambda t: {"y": np.select([exp(-t) > 0.5, exp(-t) > 0.2], [1, 4], exp(-t) / 2)},
    ),
    Case(
        """
        model IdealDiode
          Real s, v, i;
          Boolean off(start = true);
        equation
          off = s < 0;
          v = s*(if off then 1 else 0);
          i = s*(if off then 0 else 1);
          cos(4*time) = v + 2*i;
        end IdealDiode;""",
        lambda t: {"i": np.maximum(np.cos(4 * t), 0) / 2, "v": np.minimum(np.cos(4 * t), 0)},
    ),
    Case(
        """
        model DrainingTank
          Real h(start = 1, fixed = true);
        equation
          der(h) = if h > 0 then -2*sqrt(max(h, 0)) else 0;
        end DrainingTank;""",
        lambda t: {"h": np.maximum(1 - t, 0) ** 2},
    ),
    Case(
        """
        model ArrayEvents
          Real x[2](each start = 0, each fixed = true);
          Integer laps[2](each start = 0, each fixed = true);
        equation
          for i in 1:2 loop
            der(x[i]) = i;
            when x[i] > 0.75 then
              reinit(x[i], 0);
              laps[i] = pre(laps[i]) + 1;
            end when;
          end for;
        end ArrayEvents;""",
        lambda t: {"x[1]": t % 0.75, "x[2]": 2 * t % 0.75, "laps[2]": 2 * t // 0.75},
    ),
    Case(
        """
        model VariableSubscript
          parameter Real gains[3] = {1, 2, 5};
          Integer gear = if time < 1 then 1 else 3;
          Real x(start = 0, fixed = true);
        equation
          der(x) = gains[gear];
          assert(x < 100, "x is too large.");
        end VariableSubscript;""",
        lambda t: {"x": np.maximum(t, 5 * t - 4)},
    ),
]
