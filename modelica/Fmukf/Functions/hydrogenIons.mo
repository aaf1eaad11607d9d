within Fmukf.Functions;
function hydrogenIons "The positive root of the charge balance of a strong acid, a strong base and a buffer"
  input Real excess(unit = "mol/l") "Strong base less strong acid";
  input Real buffer(unit = "mol/l") "Buffer, not negative";
  input Real Kx(unit = "mol/l") "Dissociation constant of the buffer, not negative";
  input Real Kw(unit = "mol2/l2") "Ion product of water";
  output Real xi(unit = "mol/l") "Concentration of hydrogen ions";
protected
  Real ratio(unit = "1") "The root lies between xi and xi*ratio";
  Real trial(unit = "mol/l") "Geometric middle of that bracket";
  Real charge(unit = "mol/l") "Net charge, which rises with xi";
algorithm
  xi := 1e-15;
  ratio := 1e16;
  for halving in 1:8 loop
    ratio := sqrt(ratio);
    trial := xi*ratio;
    charge := trial + excess - Kw/trial + buffer*Kx*trial/(Kw + Kx*trial);
    xi := if charge < 0 then trial else xi;
  end for;
  for step in 1:4 loop
    charge := xi + excess - Kw/xi + buffer*Kx*xi/(Kw + Kx*xi);
    xi := max(1e-15, xi - charge/(1 + Kw/xi^2 + buffer*Kx*Kw/(Kw + Kx*xi)^2));
  end for;
  annotation(Documentation(info = "<html>
<p>Eight bisections of pH -1 to 15 leave the root within 16%. The net charge is concave, so Newton's method from
below cannot overshoot, and each step at least squares the relative error: four reach rounding error.</p>
</html>"));
end hydrogenIons;
