within Fmukf.Plants;
model Heater "Heater and sensor of the Temperature Control Lab, with the Dowling lab's fitted values"
  parameter Real Ua(unit = "W/K", min = 0) = 0.041705 "Conductance from the heater to the room";
  parameter Real Ub(unit = "W/K", min = 0) = 0.009441 "Conductance from the heater to the sensor";
  parameter Real CH(unit = "J/K", min = 0) = 6.0274 "Heat capacity of the heater";
  parameter Real CS(unit = "J/K", min = 0) = 0.1714 "Heat capacity of the sensor";
  parameter Real Tamb(unit = "degC", min = -273.15) = 21 "Room temperature";
  parameter Real gain(unit = "W", min = 0) = 0.032 "Heating power for each percent of Q1";
  input Real Q1(unit = "1", start = 0) "Heater setting, 0 to 100 percent";
  Real TH(unit = "degC", start = Tamb, fixed = true, min = -273.15, nominal = 30) "Heater temperature";
  output Real TS(unit = "degC", start = Tamb, fixed = true, min = -273.15, nominal = 30) "Sensor temperature";
equation
  CH*der(TH) = Ua*(Tamb - TH) + Ub*(TS - TH) + gain*Q1;
  CS*der(TS) = Ub*(TH - TS);
  annotation(experiment(StopTime = 900, Interval = 1));
end Heater;
