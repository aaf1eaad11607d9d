within Fmukf.Plants;
model VanDerPol "Van der Pol oscillator, in forward or reverse time (Kandepu, Foss and Imsland 2008)"
  parameter Real mu(unit = "1") = 0.2 "Strength of the nonlinear damping";
  parameter Real direction(unit = "1", min = -1, max = 1) = 1
    "1: forward time, a stable limit cycle; -1: reverse time, an unstable one";
  output Real x1(unit = "1", start = 1.4, fixed = true, nominal = 1) "Position";
  output Real x2(unit = "1", start = 0, fixed = true, nominal = 1) "Velocity in forward time";
equation
  der(x1) = direction*x2;
  der(x2) = direction*(mu*(1 - x1^2)*x2 - x1);
  annotation(experiment(StopTime = 40, Interval = 0.1));
end VanDerPol;
