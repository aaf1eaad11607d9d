package Quirks "Plants of tests/cosim/oracles.py, to see what real compilers make of them"
  function outflow
    input Real level;
    output Real flow_rate;
  algorithm
    assert(level >= 0, "the level is negative");
    flow_rate := sqrt(level);
  end outflow;

  model Tank "A failing function, a state that is an output, a dependent parameter and a branch"
    parameter Real k = 2;
    parameter Real m = 1;
    output Real x(start = 1, fixed = true, min = 0, nominal = 2, unit = "m");
    Real v(start = 1, fixed = true);
    output Real y;
    input Real u;
  protected
    parameter Real w = k/m;
  equation
    der(x) = u - w*outflow(x);
    der(v) = if v < 0.5 then -w*v else -v;
    y = 2*x + 0.5*u;
  end Tank;

  model Thermostat
    parameter Real k = 2;
    parameter Real m = 1;
    Real x(start = 1, fixed = true);
    Real v(start = 0, fixed = true);
    output Real y;
  protected
    parameter Real w = k/m;
    Boolean on(start = true, fixed = true);
  equation
    on = x <= 0.8 or (pre(on) and x < 1.2);
    der(x) = (if on then w else 0) - x;
    der(v) = -v;
    y = 2*x;
  end Thermostat;

  model Sampled
    parameter Real w = 2;
    Real x(start = 1, fixed = true);
    Real v(start = 0, fixed = true);
    discrete Real held(start = 0, fixed = true);
    output Real y;
  equation
    when sample(0.25, 0.25) then
      held = pre(held) + (1 - x)/2;
    end when;
    der(x) = held - w*x;
    der(v) = -v;
    y = 2*x + held;
  end Sampled;
end Quirks;
