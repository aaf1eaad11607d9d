within Fmukf.Plants;
model SofcGtProcess "SofcGt without its controllers, started at the design point"
  extends Components.Flowsheet(steadyStart = false);
  Interfaces.RealInput fuelCommand(unit = "kg/s", start = 0.029302551, min = 0, nominal = 0.03) "Fuel flow asked for"
    annotation(Placement(transformation(extent = {{-180, 95}, {-170, 105}})));
  Interfaces.RealInput blowOffCommand(unit =
    "kg/s", start = 0.059712515, min = 0, nominal = 0.1) "Blow-off flow asked for"
    annotation(Placement(transformation(extent = {{-60, -15}, {-70, -5}})));
  Interfaces.RealOutput FU(unit = "1") "Fuel utilisation"
    annotation(Placement(transformation(origin = {15, 40}, extent = {{-5, -5}, {5, 5}}, rotation = 270)));
equation
  connect(fuelCommand, fuel.command)
    annotation(Line(points = {{-175, 100}, {-162, 100}}, color = {0, 0, 127}, pattern = LinePattern.Dash));
  connect(blowOffCommand, blowOff.command)
    annotation(Line(points = {{-65, -10}, {-88, -10}}, color = {0, 0, 127}, pattern = LinePattern.Dash));
  connect(stack.FU, FU)
    annotation(Line(points = {{15, 60}, {15, 40}}, color = {0, 0, 127}, pattern = LinePattern.Dash));
  annotation(experiment(StopTime = 100, Interval = 1), Diagram(coordinateSystem(extent = {{-180, -100}, {230, 150}})));
end SofcGtProcess;
