within Fmukf.Components;
model Shaft "Rotor with inertia and viscous bearing friction"
  extends Interfaces.Dynamic;
  parameter Real J(unit = "kg.m2", min = 0) = 0.03 "Moment of inertia";
  parameter Real friction(unit = "N.m.s/rad", min = 0) = 1e-4 "Friction torque for each unit of speed";
  parameter Real w_start(unit = "rad/s") = 6003.9359 "Speed at the start";
  Interfaces.Flange left "One end"
    annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.Flange right "The other end"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Real w(unit = "rad/s", start = w_start, min = 0, nominal = 6000) "Speed";
initial equation
  0 = if steadyStart then der(w) else w - w_start;
equation
  left.w = w;
  right.w = w;
  der(w) = (left.tau + right.tau - friction*w)/J;
  annotation(Icon(graphics = {
    Rectangle(extent = {{-100, -10}, {100, 10}}, fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
    Rectangle(extent = {{-35, -55}, {35, 55}}, fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
    Text(extent = {{-180, -107}, {180, -63}}, textString = "%name")}));
end Shaft;
