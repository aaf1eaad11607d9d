within Fmukf.Components;
model Intake "Dry air from the atmosphere"
  parameter Real p(unit = "Pa", min = 0) = 101325 "Pressure";
  parameter Real T(unit = "K", min = 0) = 288.15 "Temperature";
  Interfaces.GasOutlet outlet "Air"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
equation
  outlet.p = p;
  outlet.x = Gas.air;
  outlet.T = T;
  annotation(Icon(graphics = {
    Ellipse(extent = {{-100, -100}, {100, 100}}, fillColor = {185, 215, 245}, fillPattern = FillPattern.Solid),
    Text(extent = {{-70, -40}, {70, 40}}, textString = "air"),
    Text(extent = {{-180, -152}, {180, -108}}, textString = "%name")}));
end Intake;
