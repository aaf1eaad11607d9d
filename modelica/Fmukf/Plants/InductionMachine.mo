within Fmukf.Plants;
model InductionMachine "Symmetrical three-phase induction machine, normalised (Kandepu, Foss and Imsland 2008)"
  parameter Real k1(unit = "1") = -0.186 "Decay of the stator flux";
  parameter Real k2(unit = "1") = 0.178 "Coupling of the rotor flux into the stator";
  parameter Real k3(unit = "1") = 0.225 "Coupling of the stator flux into the rotor";
  parameter Real k4(unit = "1") = -0.234 "Decay of the rotor flux";
  parameter Real k5(unit = "1") = -0.081 "Acceleration by the air-gap torque";
  parameter Real k6(unit = "1") = -0.018 "Acceleration by the load torque (inferred)";
  parameter Real k7(unit = "1") = 4.643 "Stator current for each unit of stator flux (inferred)";
  parameter Real k8(unit = "1") = -4.448 "Stator current for each unit of rotor flux (inferred)";
  input Real z1(unit = "1", start = 1) "Frequency of the stator voltage";
  input Real z2(unit = "1", start = 1) "Amplitude of the stator voltage";
  input Real z3(unit = "1", start = 0) "Load torque";
  Real x1(unit = "1", start = 0.2, fixed = true, nominal = 1) "Stator flux, first component";
  Real x2(unit = "1", start = -0.6, fixed = true, nominal = 1) "Stator flux, second component";
  Real x3(unit = "1", start = -0.4, fixed = true, nominal = 1) "Rotor flux, first component";
  Real x4(unit = "1", start = 0.1, fixed = true, nominal = 1) "Rotor flux, second component";
  Real x5(unit = "1", start = 0.3, fixed = true, nominal = 1) "Angular velocity";
  output Real y1(unit = "1") "Stator current, first component";
  output Real y2(unit = "1") "Stator current, second component";
equation
  der(x1) = k1*x1 + z1*x2 + k2*x3 + z2;
  der(x2) = -z1*x1 + k1*x2 + k2*x4;
  der(x3) = k3*x1 + k4*x3 + (z1 - x5)*x4;
  der(x4) = k3*x2 - (z1 - x5)*x3 + k4*x4;
  der(x5) = k5*(x1*x4 - x2*x3) + k6*z3;
  y1 = k7*x1 + k8*x3;
  y2 = k7*x2 + k8*x4;
  annotation(experiment(StopTime = 50, Interval = 0.1), Documentation(info = "<html>
<p>The paper's Table 1 prints k6, k7, k8 = 4.643, -4.448, 1, which looks shifted by one column. The stator's voltage
equation needs k1/k2 = k7/k8, which 4.643 and -4.448 meet. The value of k6 is not in the table, and has no effect at
the paper's load torque of zero.</p>
</html>"));
end InductionMachine;
