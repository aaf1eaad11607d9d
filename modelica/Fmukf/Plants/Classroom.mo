within Fmukf.Plants;
model Classroom "A ventilated room with sun and occupants; its values are round figures, to be tuned"
  parameter Real Ci(unit = "J/K", min = 0) = 3e6 "Heat capacity of the air and the furniture";
  parameter Real Cm(unit = "J/K", min = 0) = 1e8 "Heat capacity of the walls and the floor";
  parameter Real Gm(unit = "W/K", min = 0) = 1000 "Conductance from the air to the walls";
  parameter Real Go(unit = "W/K", min = 0) = 50 "Conductance from the air to outdoors";
  parameter Real Gv(unit = "W/K", min = 0) = 1000 "Heat capacity flow of the ventilation, fully open";
  parameter Real Tsupply(unit = "degC", min = -273.15) = 21 "Temperature of the supply air";
  parameter Real aperture(unit = "m2", min = 0) = 3 "Solar gain for each W/m2 of irradiance";
  parameter Real lag(unit = "s", min = 0) = 7200 "Time that the solar gain takes to reach the air";
  parameter Real person(unit = "W", min = 0) = 80 "Heat from one occupant";
  input Real Tout(unit = "degC", start = 10) "Outdoor temperature";
  input Real sun(unit = "W/m2", start = 0) "Solar radiation";
  input Real occupants(unit = "1", start = 0) "Number of occupants";
  input Real damper(unit = "1", start = 0) "Damper position, 0 to 100 percent";
  output Real T(unit = "degC", start = 21, fixed = true, nominal = 20) "Room temperature";
  Real Tm(unit = "degC", start = 21, fixed = true, nominal = 20) "Temperature of the walls";
  Real gain(unit = "W", start = 0, fixed = true, nominal = 1000) "Solar heat that reaches the air";
equation
  Ci*der(T) = Gm*(Tm - T) + Go*(Tout - T) + Gv*damper/100*(Tsupply - T) + gain + person*occupants;
  Cm*der(Tm) = Gm*(T - Tm);
  lag*der(gain) = aperture*sun - gain;
  annotation(experiment(StopTime = 604800, Interval = 1800));
end Classroom;
