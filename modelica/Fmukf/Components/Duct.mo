within Fmukf.Components;
model Duct "Laminar flow resistance with a check valve"
  parameter Real G(unit = "mol/(s.Pa)", min = 0) "Flow for each unit of pressure drop";
  Interfaces.GasInlet inlet "Gas in"
    annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.GasOutlet outlet "Gas out"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Real m(unit = "kg/s") "Mass flow";
equation
  inlet.n = G*max(inlet.p - outlet.p, 0);
  outlet.n = -inlet.n;
  outlet.x = inlet.x;
  outlet.T = inlet.T;
  m = inlet.n*(inlet.x*Gas.M);
  annotation(Icon(graphics = {
    Rectangle(extent = {{-100, -25}, {100, 25}}, fillColor = {190, 225, 175}, fillPattern = FillPattern.Solid),
    Line(points = {{-20, 25}, {20, 0}, {-20, -25}}),
    Text(extent = {{-180, -82}, {180, -38}}, textString = "%name")}));
end Duct;
