within Fmukf.Plants;
model HeaterControl "PI controller for the heater, with limits and anti-windup"
  parameter Real k(unit = "1/K", min = 0) = 10 "Gain, in percent for each kelvin";
  parameter Real Ti(unit = "s", min = 0) = 100 "Integral time";
  input Real T_ref(unit = "degC", start = 40) "Set point";
  input Real T(unit = "degC", start = 35) "Controlled temperature";
  output Real Q1(unit = "1") "Heater setting, 0 to 100 percent";
  Real integral(unit = "1", start = 0, fixed = true, nominal = 50) "Integral term";
equation
  Q1 = min(max(k*(T_ref - T) + integral, 0), 100);
  // Within the limits this is k*error/Ti; at a limit the term settles there, and no further.
  der(integral) = (Q1 - integral)/Ti;
  annotation(experiment(StopTime = 900, Interval = 1));
end HeaterControl;
