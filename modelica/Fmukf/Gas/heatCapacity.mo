within Fmukf.Gas;
function heatCapacity "Heat capacity at constant pressure"
  input Real x[7](each unit = "1") "Composition";
  input Real T(unit = "K") "Temperature";
  output Real cp(unit = "J/(mol.K)") "Heat capacity";
algorithm
  cp := x*a + T*(x*b + T*(x*c));
  annotation(Inline = true);
end heatCapacity;
