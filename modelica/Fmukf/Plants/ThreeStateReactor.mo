within Fmukf.Plants;
model ThreeStateReactor "Batch reactor with A <-> B + C and 2B <-> C (Rawlings and Mayne, Example 4.27)"
  parameter Real k1(unit = "1/s", min = 0) = 0.5 "Rate constant of A -> B + C";
  parameter Real k1r(unit = "l/(mol.s)", min = 0) = 0.05 "Rate constant of B + C -> A";
  parameter Real k2(unit = "l/(mol.s)", min = 0) = 0.2 "Rate constant of 2B -> C";
  parameter Real k2r(unit = "1/s", min = 0) = 0.01 "Rate constant of C -> 2B";
  parameter Real RT(unit = "bar.l/mol", min = 0) = 32.84 "Gas constant times temperature";
  Real cA(unit = "mol/l", start = 0.5, fixed = true, min = 0, nominal = 1) "Concentration of A";
  Real cB(unit = "mol/l", start = 0.05, fixed = true, min = 0, nominal = 1) "Concentration of B";
  Real cC(unit = "mol/l", start = 0, fixed = true, min = 0, nominal = 1) "Concentration of C";
  Real r1(unit = "mol/(l.s)") "Net rate of the first reaction";
  Real r2(unit = "mol/(l.s)") "Net rate of the second reaction";
  output Real p(unit = "bar") "Total pressure";
equation
  r1 = k1*cA - k1r*cB*cC;
  r2 = k2*cB^2 - k2r*cC;
  der(cA) = -r1;
  der(cB) = r1 - 2*r2;
  der(cC) = r1 + r2;
  p = RT*(cA + cB + cC);
  annotation(experiment(StopTime = 30, Interval = 0.25));
end ThreeStateReactor;
