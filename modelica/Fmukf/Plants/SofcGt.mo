within Fmukf.Plants;
model SofcGt "1 MW solid oxide fuel cell and gas turbine hybrid under PI control: 3 inputs, 18 states, 14 outputs"
  extends Components.Flowsheet;
  Interfaces.RealInput FU_ref(unit = "1", start = 0.85, min = 0, max = 1) "Set point of the fuel utilisation"
    annotation(Placement(transformation(extent = {{66, 17}, {58, 25}})));
  Interfaces.RealInput T_ref(unit = "K", start = 1273.15, min = 0, nominal = 1000) "Set point of the stack temperature"
    annotation(Placement(transformation(extent = {{66, 5}, {58, 13}})));
  SofcGtControl control(steadyStart = steadyStart, cells = stack.cells) "Both control loops"
    annotation(Placement(transformation(extent = {{5, 0}, {35, 30}})));
equation
  connect(FU_ref, control.FU_ref)
    annotation(Line(points = {{62, 21}, {36.5, 21}}, color = {0, 0, 127}, pattern = LinePattern.Dash));
  connect(T_ref, control.T_ref)
    annotation(Line(points = {{62, 9}, {36.5, 9}}, color = {0, 0, 127}, pattern = LinePattern.Dash));
  connect(stack.I, control.current)
    annotation(Line(points = {{5, 60}, {5, 45}, {11, 45}, {11, 31.5}},
      color = {0, 0, 127}, pattern = LinePattern.Dash));
  connect(stack.FU, control.FU)
    annotation(Line(points = {{15, 60}, {15, 48}, {20, 48}, {20, 31.5}},
      color = {0, 0, 127}, pattern = LinePattern.Dash));
  connect(stack.thermocouple, control.T_stack)
    annotation(Line(points = {{25, 60}, {25, 51}, {29, 51}, {29, 31.5}},
      color = {0, 0, 127}, pattern = LinePattern.Dash));
  connect(control.fuelCommand, fuel.command)
    annotation(Line(points = {{3.5, 21}, {-12, 21}, {-12, 66}, {-172, 66}, {-172, 100}, {-162, 100}},
      color = {0, 0, 127}, pattern = LinePattern.Dash));
  connect(control.blowOffCommand, blowOff.command)
    annotation(Line(points = {{3.5, 9}, {-12, 9}, {-12, -10}, {-88, -10}},
      color = {0, 0, 127}, pattern = LinePattern.Dash));
  annotation(experiment(StopTime = 1200, Interval = 1), Diagram(coordinateSystem(extent = {{-180, -100}, {230, 150}})),
    Documentation(info = "<html>
<p>Our own model, with the inputs, states and outputs of Kandepu, Foss and Imsland's plant, and not their numbers.
It starts at the steady state of its inputs and parameters. See docs/sofc-gt.md.</p>
</html>"));
end SofcGt;
