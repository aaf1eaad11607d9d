within Fmukf.Interfaces;
connector RealInput = input Real "Signal in"
  annotation(Icon(graphics = {
    Polygon(points = {{-100, 100}, {100, 0}, {-100, -100}, {-100, 100}},
      fillColor = {0, 0, 127}, fillPattern = FillPattern.Solid)}));
