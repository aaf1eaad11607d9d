within Fmukf.Gas;
function solveTemperature "Invert the integral of cp = A + B T + C T^2 from T0, by four Newton steps"
  input Real sensible(unit = "J/mol") "Enthalpy above that at T0";
  input Real A(unit = "J/(mol.K)") "Constant term of cp";
  input Real B(unit = "J/(mol.K2)") "Linear term of cp";
  input Real C(unit = "J/(mol.K3)") "Quadratic term of cp";
  output Real T(unit = "K") "Temperature, held between 200 and 2500 K, where every cp is positive";
protected
  Real target(unit = "J/mol") "The integral of cp from 0 K";
algorithm
  target := sensible + T0*(A + T0*(B/2 + T0*C/3));
  T := 1300;
  for step in 1:4 loop
    T := T + (target - T*(A + T*(B/2 + T*(C/3))))/(A + T*(B + T*C));
    T := if T < 200 then 200 elseif T > 2500 then 2500 else T;
  end for;
end solveTemperature;
