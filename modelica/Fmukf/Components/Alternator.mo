within Fmukf.Components;
model Alternator "Geared synchronous generator: the bus fixes its speed, and takes all that it gives"
  parameter Real w(unit = "rad/s", min = 0) = 3770 "Speed of the turbine's side of the gear";
  parameter Real eta(unit = "1", min = 0, max = 1) = 0.96 "Efficiency of the gear and generator";
  Interfaces.Flange flange "Shaft"
    annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.PowerPort terminals "Alternating current"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Real P(unit = "W") "Electrical power";
equation
  flange.w = w;
  P = eta*flange.tau*w;
  terminals.P = -P;
  annotation(Icon(graphics = {
    Ellipse(extent = {{-100, -100}, {100, 100}}, fillColor = {250, 230, 160}, fillPattern = FillPattern.Solid),
    Text(extent = {{-60, -50}, {60, 50}}, textString = "G"),
    Text(extent = {{-180, -152}, {180, -108}}, textString = "%name")}));
end Alternator;
