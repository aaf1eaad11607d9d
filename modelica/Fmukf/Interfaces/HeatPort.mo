within Fmukf.Interfaces;
connector HeatPort "Thermal contact"
  Real T(unit = "K", nominal = 1000) "Temperature";
  flow Real Q(unit = "W", nominal = 1e4) "Heat flow into the component";
  annotation(Icon(graphics = {
    Rectangle(extent = {{-100, -100}, {100, 100}}, fillColor = {191, 0, 0}, fillPattern = FillPattern.Solid)}));
end HeatPort;
