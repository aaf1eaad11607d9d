model Tank
  parameter Real a(unit = "1/s") = 0.5;
  input Real u;
  Real h(unit = "m", start = 1, fixed = true, min = 0);
  Real q(unit = "m", start = 0, fixed = true);
  Real total = h + 2 * q;
equation
  der(h) = -a * h + u;
  der(q) = a * h - 2 * a * q;
end Tank;
