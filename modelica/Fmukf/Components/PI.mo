within Fmukf.Components;
model PI "PI controller of a mass flow, with feedforward, limits and anti-windup"
  extends Interfaces.Dynamic;
  parameter Real k "Gain, in kg/s for each unit of the error";
  parameter Real Ti(unit = "s", min = 0) "Integral time";
  parameter Real yMin(unit = "kg/s") "Least output";
  parameter Real yMax(unit = "kg/s") "Greatest output";
  parameter Real integral_start(unit = "kg/s") = 0 "Integral term at the start";
  Interfaces.RealInput reference "Set point"
    annotation(Placement(transformation(extent = {{-140, 40}, {-100, 80}})));
  Interfaces.RealInput measured "Controlled variable"
    annotation(Placement(transformation(extent = {{-140, -80}, {-100, -40}})));
  Interfaces.RealOutput y(unit = "kg/s") "Flow asked for"
    annotation(Placement(transformation(extent = {{100, -10}, {120, 10}})));
  input Real feedforward(unit = "kg/s") = 0 "Added to the output before the limits";
  Real integral(unit = "kg/s", start = integral_start, nominal = 0.1) "Integral term";
initial equation
  0 = if steadyStart then der(integral) else integral - integral_start;
equation
  // The steady state does not depend on the gain, and a small one keeps the search for it off the limits.
  y = min(max(feedforward + (if steadyStart and initial() then k/100 else k)*(reference - measured) + integral,
    yMin), yMax);
  // Within the limits this is k*error/Ti; at a limit the term settles where it holds y there, and no further.
  der(integral) = (y - feedforward - integral)/Ti;
  annotation(Icon(graphics = {
    Rectangle(extent = {{-100, -100}, {100, 100}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
    Text(extent = {{-60, -50}, {60, 50}}, textString = "PI"),
    Text(extent = {{-180, -152}, {180, -108}}, textString = "%name")}));
end PI;
