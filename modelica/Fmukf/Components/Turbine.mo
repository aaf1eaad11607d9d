within Fmukf.Components;
model Turbine "Polytropic expansion, with the flow given by Stodola's cone law"
  parameter Real area(unit = "m2", min = 0) "Effective flow area";
  parameter Real eta(unit = "1", min = 0, max = 1) = 0.87 "Polytropic efficiency";
  Interfaces.GasInlet inlet "Gas in"
    annotation(Placement(transformation(extent = {{-70, 90}, {-50, 110}})));
  Interfaces.GasOutlet outlet "Gas out"
    annotation(Placement(transformation(extent = {{50, -110}, {70, -90}})));
  Interfaces.Flange flange "Shaft"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Real P(unit = "W") "Shaft power given";
equation
  inlet.p = sqrt(outlet.p^2 + (inlet.n/area)^2*abs((inlet.x*Gas.M)*Gas.R*inlet.T));
  outlet.n = -inlet.n;
  outlet.x = inlet.x;
  outlet.T = inlet.T*max(outlet.p/inlet.p, 0.01)^(eta*Gas.R/max(Gas.heatCapacity(inlet.x, inlet.T), 20));
  P = inlet.n*(Gas.enthalpy(inlet.x, inlet.T) - Gas.enthalpy(inlet.x, outlet.T));
  flange.tau = -P/max(flange.w, 100);
  annotation(Icon(graphics = {
    Line(points = {{-60, 50}, {-60, 100}}),
    Polygon(points = {{-100, 40}, {100, 100}, {100, -100}, {-100, -40}, {-100, 40}},
      fillColor = {250, 190, 160}, fillPattern = FillPattern.Solid),
    Text(extent = {{-80, -25}, {80, 25}}, textString = "%name")}));
end Turbine;
