within Fmukf.Components;
model Exhaust "Discharge to the atmosphere"
  parameter Real p(unit = "Pa", min = 0) = 101325 "Pressure";
  Interfaces.GasInlet inlet "Gas in"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
equation
  inlet.p = p;
  annotation(Icon(graphics = {
    Polygon(points = {{-40, -70}, {100, -70}, {100, 30}, {40, 30}, {30, 100}, {-30, 100}, {-40, -70}},
      fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
    Text(extent = {{-180, -122}, {180, -78}}, textString = "%name")}));
end Exhaust;
