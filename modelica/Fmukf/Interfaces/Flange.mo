within Fmukf.Interfaces;
connector Flange "End of a rotating shaft"
  Real w(unit = "rad/s") "Speed";
  flow Real tau(unit = "N.m", nominal = 100) "Torque that drives the component";
  annotation(Icon(graphics = {
    Ellipse(extent = {{-100, -100}, {100, 100}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid)}));
end Flange;
