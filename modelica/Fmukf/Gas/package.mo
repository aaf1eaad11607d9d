within Fmukf;
package Gas "Ideal mixtures of H2, CH4, H2O, CO, CO2, O2 and N2, in that order"
  constant Real R(unit = "J/(mol.K)") = 8.314462618 "Gas constant";
  constant Real F(unit = "C/mol") = 96485.33212 "Faraday constant";
  constant Real p0(unit = "Pa") = 1e5 "Standard pressure";
  constant Real T0(unit = "K") = 298.15 "Standard temperature";
  constant Real M[7](each unit = "kg/mol") =
    {2.01588e-3, 16.04246e-3, 18.01528e-3, 28.0101e-3, 44.0095e-3, 31.9988e-3, 28.0134e-3} "Molar masses";
  constant Real h0[7](each unit = "J/mol") = {0, -74600, -241825, -110535, -393508, 0, 0}
    "Enthalpies of formation at T0";
  constant Real s0[7](each unit = "J/(mol.K)") = {130.680, 186.370, 188.828, 197.659, 213.786, 205.148, 191.609}
    "Entropies at T0 and p0";
  constant Real a[7](each unit = "J/(mol.K)") = {29.123, 12.517, 29.930, 26.299, 27.254, 25.590, 26.725}
    "Constant term of cp = a + b T + c T^2";
  constant Real b[7](each unit = "J/(mol.K2)") =
    {-9.1826e-4, 7.7945e-2, 1.0529e-2, 8.2233e-3, 4.0616e-2, 1.3219e-2, 6.5294e-3} "Linear term of cp";
  constant Real c[7](each unit = "J/(mol.K3)") =
    {2.0298e-6, -1.7072e-5, 7.5636e-7, -1.4781e-6, -1.3355e-5, -3.9503e-6, -6.9565e-7} "Quadratic term of cp";
  constant Real methane[7](each unit = "1") = {0, 1, 0, 0, 0, 0, 0} "Mole fractions of the fuel";
  constant Real air[7](each unit = "1") = {0, 0, 0, 0, 0, 0.21, 0.79} "Mole fractions of dry air";
  constant Real reforming[7](each unit = "1") = {3, -1, -1, 1, 0, 0, 0} "CH4 + H2O -> CO + 3 H2";
  constant Real shift[7](each unit = "1") = {1, 0, -1, -1, 1, 0, 0} "CO + H2O -> CO2 + H2";
  constant Real oxidation[7](each unit = "1") = {-1, 0, 1, 0, 0, -0.5, 0} "H2 + O2/2 -> H2O";
  annotation(Documentation(info = "<html>
<p>Heat capacities are least-squares fits to the NASA Glenn polynomials from 280 to 1600 K. Over that range
enthalpies and Gibbs energies are within 0.12 kJ/mol of NASA's. The functions take mole fractions, amounts or molar
flows, and give molar values, totals or flows to match.</p>
</html>"));
end Gas;
