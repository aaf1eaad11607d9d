within Fmukf.Components;
model BusBar "Takes all of one source's power, and asks the other for the rest of the load"
  Interfaces.PowerPort following "The source that follows the load"
    annotation(Placement(transformation(extent = {{-110, 40}, {-90, 60}})));
  Interfaces.PowerPort base "The source that gives what it can"
    annotation(Placement(transformation(extent = {{-110, -60}, {-90, -40}})));
  Interfaces.PowerPort feeder "To the load"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
equation
  base.demand = feeder.demand;
  following.demand = feeder.demand - base.P;
  following.P + base.P + feeder.P = 0;
  annotation(Icon(graphics = {
    Line(points = {{-100, 50}, {0, 50}}),
    Line(points = {{-100, -50}, {0, -50}}),
    Line(points = {{0, 0}, {100, 0}}),
    Rectangle(extent = {{-12, -100}, {12, 100}}, fillColor = {190, 140, 0}, fillPattern = FillPattern.Solid),
    Text(extent = {{-180, -152}, {180, -108}}, textString = "%name")}));
end BusBar;
