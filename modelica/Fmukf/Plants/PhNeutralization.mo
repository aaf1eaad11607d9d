within Fmukf.Plants;
model PhNeutralization "Buffered acid-base neutralisation (Romanenko, Santos and Afonso 2004); time in minutes"
  parameter Real x1i(unit = "mol/l", min = 0) = 1.2e-3 "Acid in its feed";
  parameter Real x2i(unit = "mol/l", min = 0) = 2.0e-3 "Base in its feed";
  parameter Real x3i(unit = "mol/l", min = 0) = 2.5e-3 "Buffer in the base feed";
  parameter Real Kx(unit = "mol/l", min = 0, nominal = 1e-7) = 1e-7 "Dissociation constant of the buffer";
  parameter Real Kw(unit = "mol2/l2", min = 0, nominal = 1e-14) = 1e-14 "Ion product of water";
  parameter Real V(unit = "l", min = 0) = 2.5 "Volume of the tank";
  parameter Real thetaFactor(unit = "1", min = 0) = 1 "Factor on theta = V/qA: 0.99 underestimates it by 1%";
  input Real qA(unit = "l/min", start = 1, min = 0) "Acid flow";
  input Real qB(unit = "l/min", start = 0.265, min = 0) "Base flow";
  Real x1(unit = "mol/l", start = 8.8e-4, fixed = true, min = 0, nominal = 1e-3) "Acid anion A-";
  Real x2(unit = "mol/l", start = 5.4e-4, fixed = true, min = 0, nominal = 1e-3) "Base cation B+";
  Real x3(unit = "mol/l", start = 6.8e-4, fixed = true, min = 0, nominal = 1e-3) "Buffer X-";
  Real dilution(unit = "1/min") "1/theta";
  output Real pH(unit = "1") "pH of the contents";
equation
  dilution = qA/(thetaFactor*V);
  der(x1) = dilution*(x1i - x1) - x1*qB/V;
  der(x2) = -dilution*x2 + (x2i - x2)*qB/V;
  der(x3) = -dilution*x3 + (x3i - x3)*qB/V;
  // A negative buffer would give the charge balance several roots, so it counts as none.
  pH = -log10(Fmukf.Functions.hydrogenIons(x2 - x1, noEvent(max(x3, 0)), noEvent(max(Kx, 0)), Kw));
  annotation(experiment(StopTime = 300, Interval = 1));
end PhNeutralization;
