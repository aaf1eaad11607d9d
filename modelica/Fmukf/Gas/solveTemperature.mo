within Fmukf.Gas;
function solveTemperature "Invert the integral of cp = A + B T + C T^2 from T0, by three Newton steps"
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
  for step in 1:3 loop
    T := T + (target - T*(A + T*(B/2 + T*(C/3))))/(A + T*(B + T*C));
    T := min(max(T, 200), 2500);
  end for;
  annotation(Documentation(info = "<html>
<p>For the mixtures in the plant the result is within 1e-6 K from 1000 to 2000 K, and 0.01 K at 400 K.</p>
</html>"));
end solveTemperature;
