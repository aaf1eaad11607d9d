within Fmukf.Gas;
function temperature "The temperature at which a gas has a given enthalpy"
  input Real x[7](each unit = "1") "Composition";
  input Real h(unit = "J/mol") "Enthalpy";
  output Real T(unit = "K") "Temperature";
algorithm
  T := solveTemperature(h - x*h0, x*a, x*b, x*c);
  annotation(Inline = true);
end temperature;
