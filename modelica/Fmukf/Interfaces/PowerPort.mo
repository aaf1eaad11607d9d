within Fmukf.Interfaces;
connector PowerPort "Electrical connection, averaged over the switching and mains periods"
  Real demand(unit = "W", nominal = 1e5) "Power that the consumer asks of the source";
  flow Real P(unit = "W", nominal = 1e5) "Power into the component";
  annotation(Icon(graphics = {
    Rectangle(extent = {{-100, -100}, {100, 100}}, fillColor = {190, 140, 0}, fillPattern = FillPattern.Solid)}));
end PowerPort;
