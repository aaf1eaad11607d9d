within Fmukf.Components;
model BlowOffValve "Vents part of a stream, through an ideal flow controller"
  parameter Real largestShare(unit = "1", min = 0, max = 1) = 0.5 "Share of the stream vented when fully open";
  Interfaces.RealInput command(unit = "kg/s") "Mass flow asked for"
    annotation(Placement(transformation(extent = {{140, -20}, {100, 20}})));
  Interfaces.GasInlet inlet "Whole stream"
    annotation(Placement(transformation(extent = {{-10, -110}, {10, -90}})));
  Interfaces.GasOutlet outlet "What is not vented"
    annotation(Placement(transformation(extent = {{-10, 90}, {10, 110}})));
  Interfaces.GasOutlet vent "What is vented"
    annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Real m(unit = "kg/s") "Vented mass flow";
equation
  m = min(max(command, 0), largestShare*inlet.n*(inlet.x*Gas.M));
  vent.n = -m/(inlet.x*Gas.M);
  vent.x = inlet.x;
  vent.T = inlet.T;
  inlet.n + outlet.n + vent.n = 0;
  outlet.p = inlet.p;
  outlet.x = inlet.x;
  outlet.T = inlet.T;
  annotation(Icon(graphics = {
    Polygon(points = {{-45, 100}, {45, 100}, {-45, -100}, {45, -100}, {-45, 100}},
      fillColor = {185, 215, 245}, fillPattern = FillPattern.Solid),
    Polygon(points = {{0, 0}, {-100, 45}, {-100, -45}, {0, 0}},
      fillColor = {185, 215, 245}, fillPattern = FillPattern.Solid),
    Line(points = {{0, 0}, {100, 0}}),
    Text(extent = {{50, -90}, {290, -46}}, textString = "%name")}));
end BlowOffValve;
