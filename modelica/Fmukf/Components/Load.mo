within Fmukf.Components;
model Load "Electric load"
  Interfaces.RealInput command(unit = "kW") "Power asked for"
    annotation(Placement(transformation(origin = {0, 120}, extent = {{-20, -20}, {20, 20}}, rotation = 270)));
  Interfaces.PowerPort terminals "From the bus"
    annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Real shortfall(unit = "W") "Power asked for and not delivered; negative for a surplus";
equation
  terminals.demand = 1000*command;
  shortfall = terminals.demand - terminals.P;
  annotation(Icon(graphics = {
    Rectangle(extent = {{-100, -100}, {100, 100}}, fillColor = {250, 230, 160}, fillPattern = FillPattern.Solid),
    Line(points = {{-100, 0}, {-60, 0}, {-45, 40}, {-15, -40}, {15, 40}, {45, -40}, {60, 0}, {80, 0}}),
    Text(extent = {{-180, -152}, {180, -108}}, textString = "%name")}));
end Load;
