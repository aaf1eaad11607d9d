within Fmukf.Gas;
function gibbsEnergy "Standard Gibbs energy of a reaction"
  input Real nu[7](each unit = "1") "Stoichiometric coefficients";
  input Real T(unit = "K") "Temperature";
  output Real g(unit = "J/mol") "Gibbs energy of the products less the reactants, each at p0";
algorithm
  g := enthalpy(nu, T) - T*(nu*s0 + (nu*a)*log(T/T0) + (nu*b)*(T - T0) + (nu*c)*((T*T - T0*T0)/2));
  annotation(Inline = true);
end gibbsEnergy;
