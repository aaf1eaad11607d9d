within Fmukf.Plants;
model ReversibleReaction "Gas-phase reaction 2A -> B in an isothermal batch reactor (Kandepu, Foss and Imsland 2008)"
  parameter Real k(unit = "1/(bar.s)", min = 0) = 0.16 "Rate constant";
  Real pA(unit = "bar", start = 3, fixed = true, min = 0, nominal = 1) "Partial pressure of A";
  Real pB(unit = "bar", start = 1, fixed = true, min = 0, nominal = 1) "Partial pressure of B";
  output Real p(unit = "bar") "Total pressure";
equation
  der(pA) = -2*k*pA^2;
  der(pB) = k*pA^2;
  p = pA + pB;
  annotation(experiment(StopTime = 10, Interval = 0.1), Documentation(info = "<html>
<p>The name is the paper's; its rate law has no reverse term. It gives no units: bar and seconds are our choice.</p>
</html>"));
end ReversibleReaction;
