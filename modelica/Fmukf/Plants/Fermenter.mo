within Fmukf.Plants;
model Fermenter "Continuous fermenter with substrate and product inhibition (Henson and Seborg); time in hours"
  parameter Real Yxs(unit = "1", min = 0) = 0.4 "Yield of biomass on substrate";
  parameter Real alpha(unit = "1", min = 0) = 2.2 "Product formed with growth";
  parameter Real beta(unit = "1/h", min = 0) = 0.2 "Product formed without growth";
  parameter Real mu_m(unit = "1/h", min = 0) = 0.48 "Maximum specific growth rate";
  parameter Real Pm(unit = "g/l", min = 0) = 50 "Product concentration that stops growth";
  parameter Real Km(unit = "g/l", min = 0) = 1.2 "Substrate saturation constant";
  parameter Real Ki(unit = "g/l", min = 0) = 22 "Substrate inhibition constant";
  parameter Real Sf(unit = "g/l", min = 0) = 20 "Substrate in the feed";
  input Real D(unit = "1/h", start = 0.202, min = 0) "Dilution rate";
  output Real X(unit = "g/l", start = 5.996, fixed = true, min = 0, nominal = 6) "Biomass";
  Real S(unit = "g/l", start = 5.011, fixed = true, min = 0, nominal = 5) "Substrate";
  Real P(unit = "g/l", start = 19.127, fixed = true, min = 0, nominal = 20) "Product";
  Real mu(unit = "1/h") "Specific growth rate";
equation
  mu = mu_m*(1 - P/Pm)*S/(Km + S + S^2/Ki);
  der(X) = (mu - D)*X;
  der(S) = D*(Sf - S) - mu*X/Yxs;
  der(P) = -D*P + (alpha*mu + beta)*X;
  annotation(experiment(StopTime = 60, Interval = 0.1));
end Fermenter;
