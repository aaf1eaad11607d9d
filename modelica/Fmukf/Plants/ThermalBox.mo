within Fmukf.Plants;
model ThermalBox "A heated room and its envelope, with the values fitted by pySIP's authors to the Armadillo test house"
  parameter Real Ro(unit = "K/W", min = 0) = 0.017593 "Resistance from the envelope to outdoors";
  parameter Real Ri(unit = "K/W", min = 0) = 0.001984 "Resistance from the room to the envelope";
  parameter Real Cw(unit = "J/K", min = 0) = 14653180.8 "Heat capacity of the envelope";
  parameter Real Ci(unit = "J/K", min = 0) = 1636934.4 "Heat capacity of the room";
  input Real T_ext(unit = "degC", start = 15) "Outdoor temperature";
  input Real P_hea(unit = "W", start = 0) "Heating power";
  Real Tw(unit = "degC", start = 26.594539, fixed = true, min = -273.15, nominal = 20) "Envelope temperature";
  output Real Ti(unit = "degC", start = 26.7, fixed = true, min = -273.15, nominal = 20) "Room temperature";
equation
  Cw*der(Tw) = (T_ext - Tw)/Ro + (Ti - Tw)/Ri;
  Ci*der(Ti) = (Tw - Ti)/Ri + P_hea;
  annotation(experiment(StopTime = 417600, Interval = 1800));
end ThermalBox;
