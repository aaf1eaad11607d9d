within Fmukf.Plants;
model EkfStability "Oscillator whose unit circle is an unstable limit cycle: inside it settles, outside it escapes"
  Real x1(unit = "1", start = 0.8, fixed = true, nominal = 1) "Position";
  Real x2(unit = "1", start = 0.2, fixed = true, nominal = 1) "Velocity";
  output Real y(unit = "1") "Measured position";
equation
  der(x1) = x2;
  der(x2) = -x1 + (x1^2 + x2^2 - 1)*x2;
  y = x1;
  annotation(experiment(StopTime = 10, Interval = 0.01));
end EkfStability;
