within Fmukf.Components;
model Ejector "The fuel jet draws anode gas in proportion to its own flow, and mixes with it adiabatically"
  parameter Real entrainment(unit = "1", min = 0) = 5.5 "Moles recycled for each mole of fuel";
  Interfaces.GasInlet motive "Fresh fuel"
    annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.GasInlet suction "Recycled gas"
    annotation(Placement(transformation(extent = {{-10, 90}, {10, 110}})));
  Interfaces.GasOutlet outlet "Mixture"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Real m(unit = "kg/s") "Recycled mass flow";
  Real steamToCarbon(unit = "1") "Moles of steam for each mole of CH4 and CO in the mixture";
equation
  motive.p = outlet.p;
  suction.n = entrainment*motive.n;
  outlet.n = -(motive.n + suction.n);
  outlet.x = (motive.x + entrainment*suction.x)*(1/(1 + entrainment));
  outlet.T = Gas.temperature(outlet.x,
    (Gas.enthalpy(motive.x, motive.T) + entrainment*Gas.enthalpy(suction.x, suction.T))/(1 + entrainment));
  m = suction.n*(suction.x*Gas.M);
  steamToCarbon = outlet.x[3]/max(outlet.x[2] + outlet.x[4], 1e-9);
  annotation(Icon(graphics = {
    Line(points = {{0, 100}, {0, 15}}),
    Polygon(points = {{-100, 50}, {0, 15}, {100, 50}, {100, -50}, {0, -15}, {-100, -50}, {-100, 50}},
      fillColor = {190, 225, 175}, fillPattern = FillPattern.Solid),
    Text(extent = {{-180, -107}, {180, -63}}, textString = "%name")}));
end Ejector;
