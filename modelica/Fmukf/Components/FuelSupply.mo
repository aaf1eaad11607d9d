within Fmukf.Components;
model FuelSupply "Methane from a pressurised main, through an ideal flow controller"
  parameter Real T(unit = "K", min = 0) = 298.15 "Temperature of the fuel";
  Interfaces.RealInput command(unit = "kg/s") "Mass flow asked for"
    annotation(Placement(transformation(extent = {{-140, -20}, {-100, 20}})));
  Interfaces.GasOutlet outlet "Methane"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Real m(unit = "kg/s") "Mass flow";
equation
  m = max(command, 0);
  outlet.n = -m/Gas.M[2];
  outlet.x = Gas.methane;
  outlet.T = T;
  annotation(Icon(graphics = {
    Ellipse(extent = {{-100, -100}, {100, 100}}, fillColor = {190, 225, 175}, fillPattern = FillPattern.Solid),
    Text(extent = {{-70, -40}, {70, 40}}, textString = "CH4"),
    Text(extent = {{-180, -152}, {180, -108}}, textString = "%name")}));
end FuelSupply;
