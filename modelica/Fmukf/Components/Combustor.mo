within Fmukf.Components;
model Combustor "Burns H2, CH4 and CO adiabatically, completely if there is oxygen enough"
  parameter Real pressureLoss(unit = "1", min = 0, max = 1) = 0.02 "Fraction of the pressure that is lost";
  Interfaces.GasInlet fuel "Anode gas"
    annotation(Placement(transformation(extent = {{-110, 40}, {-90, 60}})));
  Interfaces.GasInlet air "Cathode gas"
    annotation(Placement(transformation(extent = {{-110, -60}, {-90, -40}})));
  Interfaces.GasOutlet outlet "Flue gas"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Real T(unit = "K", start = 1440, nominal = 1000) "Outlet temperature";
protected
  Real feed[7](each unit = "mol/s") "Flows in";
  Real burn[7](each unit = "mol/s") "Change that complete combustion makes";
  Real flue[7](each unit = "mol/s") "Flows out";
equation
  fuel.p = air.p;
  outlet.p = (1 - pressureLoss)*air.p;
  feed = fuel.n*fuel.x + air.n*air.x;
  burn = feed[1]*Gas.oxidation + feed[2]*{0, -1, 2, 0, 1, -2, 0} + feed[4]*{0, 0, 0, -1, 1, -0.5, 0};
  flue = feed + min(1, feed[6]/max(-burn[6], 1e-9))*burn;
  outlet.n = -sum(flue);
  outlet.x = flue*(1/max(sum(flue), 1e-9));
  T = Gas.temperature(flue, fuel.n*Gas.enthalpy(fuel.x, fuel.T) + air.n*Gas.enthalpy(air.x, air.T));
  outlet.T = T;
  annotation(Icon(graphics = {
    Rectangle(extent = {{-100, -75}, {100, 75}}, fillColor = {250, 190, 160}, fillPattern = FillPattern.Solid),
    Polygon(points = {{-50, 0}, {-20, 35}, {20, 25}, {70, 0}, {20, -25}, {-20, -35}, {-50, 0}},
      fillColor = {250, 230, 160}, fillPattern = FillPattern.Solid),
    Text(extent = {{-180, 83}, {180, 127}}, textString = "%name")}));
end Combustor;
