within Fmukf.Gas;
function enthalpy "Enthalpy, including that of formation"
  input Real x[7](each unit = "1") "Composition";
  input Real T(unit = "K") "Temperature";
  output Real h(unit = "J/mol") "Enthalpy";
algorithm
  h := x*h0 + (x*a)*(T - T0) + (x*b)*((T*T - T0*T0)/2) + (x*c)*((T*T*T - T0*T0*T0)/3);
  annotation(Inline = true);
end enthalpy;
