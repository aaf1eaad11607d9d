within Fmukf.Interfaces;
connector GasOutlet "Where gas leaves; flow never reverses"
  Real p(unit = "Pa", nominal = 1e5) "Pressure";
  flow Real n(unit = "mol/s", nominal = 10) "Molar flow into the component";
  output Fraction x[7] "Mole fractions of H2, CH4, H2O, CO, CO2, O2 and N2";
  output Temperature T "Temperature";
  annotation(Icon(graphics = {
    Ellipse(extent = {{-100, -100}, {100, 100}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid)}));
end GasOutlet;
