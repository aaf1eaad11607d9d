within Fmukf.Plants;
model SofcGtControl "The two loops of SofcGt: fuel utilisation by fuel flow, stack temperature by air blow-off"
  extends Interfaces.Dynamic(steadyStart = false);
  parameter Real cells(unit = "1", min = 1) = 1152 "Cells in series in the stack";
  Interfaces.RealInput FU_ref(unit = "1", start = 0.85) "Set point of the fuel utilisation"
    annotation(Placement(transformation(extent = {{120, 30}, {100, 50}})));
  Interfaces.RealInput T_ref(unit = "K", start = 1273.15, nominal = 1000) "Set point of the stack temperature"
    annotation(Placement(transformation(extent = {{120, -50}, {100, -30}})));
  Interfaces.RealInput current(unit = "A", start = 1040.2847, nominal = 1000) "Stack current"
    annotation(Placement(transformation(origin = {-60, 110}, extent = {{-10, -10}, {10, 10}}, rotation = 270)));
  Interfaces.RealInput FU(unit = "1", start = 0.85) "Fuel utilisation"
    annotation(Placement(transformation(origin = {0, 110}, extent = {{-10, -10}, {10, 10}}, rotation = 270)));
  Interfaces.RealInput T_stack(unit = "K", start = 1273.15, nominal = 1000) "Stack temperature"
    annotation(Placement(transformation(origin = {60, 110}, extent = {{-10, -10}, {10, 10}}, rotation = 270)));
  Interfaces.RealOutput fuelCommand(unit = "kg/s", nominal = 0.03) "Fuel flow asked for"
    annotation(Placement(transformation(extent = {{-100, 30}, {-120, 50}})));
  Interfaces.RealOutput blowOffCommand(unit = "kg/s", nominal = 0.1) "Blow-off flow asked for"
    annotation(Placement(transformation(extent = {{-100, -50}, {-120, -30}})));
  Components.PI fuel(steadyStart = steadyStart, k(unit = "kg/s") = -0.03, Ti = 15, yMin = 0.003, yMax = 0.045,
    feedforward = cells*current*Gas.M[2]/(8*Gas.F*max(FU_ref, 0.1)),
    integral(min = -0.045, max = 0.045, nominal = 0.01))
    "Trims the fuel flow that the current needs"
    annotation(Placement(transformation(extent = {{-30, 24}, {-50, 44}})));
  Components.PI air(steadyStart = steadyStart, k(unit = "kg/(s.K)") = 0.015, Ti = 100, yMin = 0, yMax = 0.35,
    integral_start = 0.059712515, integral(min = -0.35, max = 0.35))
    "Vents air when the stack is too cold"
    annotation(Placement(transformation(extent = {{-30, -56}, {-50, -36}})));
equation
  connect(FU_ref, fuel.reference)
    annotation(Line(points = {{110, 40}, {-28, 40}}, color = {0, 0, 127}, pattern = LinePattern.Dash));
  connect(FU, fuel.measured)
    annotation(Line(points = {{0, 110}, {0, 28}, {-28, 28}}, color = {0, 0, 127}, pattern = LinePattern.Dash));
  connect(fuel.y, fuelCommand)
    annotation(Line(points = {{-51, 34}, {-80, 34}, {-80, 40}, {-110, 40}},
      color = {0, 0, 127}, pattern = LinePattern.Dash));
  connect(T_ref, air.reference)
    annotation(Line(points = {{110, -40}, {-28, -40}}, color = {0, 0, 127}, pattern = LinePattern.Dash));
  connect(T_stack, air.measured)
    annotation(Line(points = {{60, 110}, {60, -52}, {-28, -52}}, color = {0, 0, 127}, pattern = LinePattern.Dash));
  connect(air.y, blowOffCommand)
    annotation(Line(points = {{-51, -46}, {-80, -46}, {-80, -40}, {-110, -40}},
      color = {0, 0, 127}, pattern = LinePattern.Dash));
  annotation(Icon(graphics = {
    Rectangle(extent = {{-100, -100}, {100, 100}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
    Text(extent = {{-80, 20}, {80, 60}}, textString = "PI fuel"),
    Text(extent = {{-80, -60}, {80, -20}}, textString = "PI air"),
    Text(extent = {{-180, -147}, {180, -103}}, textString = "%name")}));
end SofcGtControl;
