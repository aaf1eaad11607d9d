within Fmukf.Components;
model Splitter "Divides a stream; what lies downstream sets the flows"
  Interfaces.GasInlet inlet "Whole stream"
    annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.GasOutlet outlet "Straight on"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Interfaces.GasOutlet branch "Side stream"
    annotation(Placement(transformation(extent = {{-10, 90}, {10, 110}})));
equation
  inlet.n + outlet.n + branch.n = 0;
  outlet.p = inlet.p;
  outlet.x = inlet.x;
  outlet.T = inlet.T;
  branch.p = inlet.p;
  branch.x = inlet.x;
  branch.T = inlet.T;
  annotation(Icon(graphics = {
    Line(points = {{-100, 0}, {100, 0}}),
    Line(points = {{0, 0}, {0, 100}}),
    Ellipse(extent = {{-25, -25}, {25, 25}}, fillColor = {190, 225, 175}, fillPattern = FillPattern.Solid),
    Text(extent = {{-180, -82}, {180, -38}}, textString = "%name")}));
end Splitter;
