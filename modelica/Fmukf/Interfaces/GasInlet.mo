within Fmukf.Interfaces;
connector GasInlet "Where gas enters; flow never reverses"
  Real p(unit = "Pa", nominal = 1e5) "Pressure";
  flow Real n(unit = "mol/s", nominal = 10) "Molar flow into the component";
  input Fraction x[7] "Mole fractions of H2, CH4, H2O, CO, CO2, O2 and N2";
  input Temperature T "Temperature";
  annotation(Icon(graphics = {
    Ellipse(extent = {{-100, -100}, {100, 100}}, fillColor = {60, 60, 60}, fillPattern = FillPattern.Solid)}));
end GasInlet;
