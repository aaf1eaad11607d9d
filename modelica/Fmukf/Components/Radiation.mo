within Fmukf.Components;
model Radiation "Radiation between two grey surfaces"
  parameter Real area(unit = "m2", min = 0) = 0.8 "Exchange area: emissivities and view factor included";
  constant Real sigma(unit = "W/(m2.K4)") = 5.670374419e-8 "Stefan-Boltzmann constant";
  Interfaces.HeatPort hot "Emitting surface"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Interfaces.HeatPort cold "Receiving surface"
    annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Real Q(unit = "W") "Heat flow from hot to cold";
equation
  Q = sigma*area*(hot.T^4 - cold.T^4);
  hot.Q = Q;
  cold.Q = -Q;
  annotation(Icon(graphics = {
    Rectangle(extent = {{-100, -50}, {-70, 50}}, fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
    Rectangle(extent = {{70, -50}, {100, 50}}, fillColor = {250, 190, 160}, fillPattern = FillPattern.Solid),
    Line(points = {{60, 0}, {40, 25}, {15, -25}, {-10, 25}, {-30, 0}, {-60, 0}}, color = {191, 0, 0}),
    Line(points = {{-40, 15}, {-60, 0}, {-40, -15}}, color = {191, 0, 0}),
    Text(extent = {{-180, -102}, {180, -58}}, textString = "%name")}));
end Radiation;
