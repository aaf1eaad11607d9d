package Modelica
  package Units package SI type Time = Real(unit="s"); end SI; end Units;
end Modelica;
