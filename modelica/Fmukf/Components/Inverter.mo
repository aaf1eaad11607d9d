within Fmukf.Components;
model Inverter "Turns direct into alternating current, and passes the demand back with its own loss added"
  parameter Real eta(unit = "1", min = 0, max = 1) = 0.95 "Efficiency";
  Interfaces.PowerPort dc "From the source"
    annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.PowerPort ac "To the bus"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Real P(unit = "W") "Power delivered";
equation
  dc.demand = ac.demand/eta;
  P = eta*dc.P;
  ac.P = -P;
  annotation(Icon(graphics = {
    Rectangle(extent = {{-100, -80}, {100, 80}}, fillColor = {250, 230, 160}, fillPattern = FillPattern.Solid),
    Line(points = {{-100, -80}, {100, 80}}),
    Text(extent = {{-90, 15}, {0, 65}}, textString = "DC"),
    Text(extent = {{0, -65}, {90, -15}}, textString = "AC"),
    Text(extent = {{-180, -132}, {180, -88}}, textString = "%name")}));
end Inverter;
