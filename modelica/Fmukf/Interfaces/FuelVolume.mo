within Fmukf.Interfaces;
partial model FuelVolume "Well-mixed fuel gas over a nickel catalyst, at the temperature of its solid"
  extends Dynamic;
  parameter Real V(unit = "m3", min = 0) "Gas volume";
  parameter Real C(unit = "J/K", min = 0) "Heat capacity of the solid";
  parameter Real catalystArea(unit = "m2", min = 0) "Area active in reforming";
  parameter Real kReforming(unit = "mol/(s.m2.Pa)", min = 0) = 0.04274 "Pre-exponential factor of reforming";
  parameter Real EReforming(unit = "J/mol", min = 0) = 82000 "Activation energy of reforming";
  parameter Real kShift(unit = "mol/(s.m3.Pa2)", min = 0) = 2e-9 "Rate constant of the shift";
  parameter Real pSteam(unit = "Pa", min = 0) = 2000 "Steam pressure that halves the reforming rate";
  parameter Real T_start(unit = "K") "Temperature at the start";
  parameter Real n_start[5](each unit = "mol") "Amounts of H2, CH4, H2O, CO and CO2 at the start";
  GasInlet inlet "Fuel gas in"
    annotation(Placement(transformation(extent = {{-110, 40}, {-90, 60}})));
  GasOutlet outlet "Fuel gas out"
    annotation(Placement(transformation(extent = {{90, 40}, {110, 60}})));
  HeatPort wall "Surface of the solid"
    annotation(Placement(transformation(extent = {{-10, 90}, {10, 110}})));
  Real T(unit = "K", start = T_start, min = 250, max = 2000, nominal = 1000) "Temperature";
  Real nH2(unit = "mol", start = n_start[1], min = 0, nominal = 10) "Amount of hydrogen";
  Real nCH4(unit = "mol", start = n_start[2], min = 0, nominal = 0.1) "Amount of methane";
  Real nH2O(unit = "mol", start = n_start[3], min = 0, nominal = 10) "Amount of steam";
  Real nCO(unit = "mol", start = n_start[4], min = 0, nominal = 10) "Amount of carbon monoxide";
  Real nCO2(unit = "mol", start = n_start[5], min = 0, nominal = 10) "Amount of carbon dioxide";
  Real p(unit = "Pa", start = sum(n_start)*Gas.R*T_start/V, nominal = 1e5) "Pressure";
  Real rReforming(unit = "mol/s") "Rate of CH4 + H2O -> CO + 3 H2";
  Real rShift(unit = "mol/s") "Rate of CO + H2O -> CO2 + H2";
protected
  Real Tgas(unit = "K", start = T_start, nominal = 1000) "T, held within the range of the gas properties";
  Real held[7](each unit = "mol", start = {n_start[1], n_start[2], n_start[3], n_start[4], n_start[5], 0, 0})
    "Amounts, with a negative one counted as none";
  Real pp[7](each unit = "Pa") "Partial pressures";
  Real gain[7](each unit = "mol/s") "Rate of change of each amount";
  Real source[7](each unit = "mol/s") "Species that the subclass adds to the fuel gas";
  Real heat(unit = "W") "Energy that the subclass adds, with that of its species";
  Real capacity(unit = "J/K") "Heat capacity of the solid and the fuel gas";
  Real extraCapacity(unit = "J/K") "Heat capacity that the subclass adds";
initial equation
  0 = if steadyStart then der(T) else T - T_start;
  0 = if steadyStart then der(nH2) else nH2 - n_start[1];
  0 = if steadyStart then der(nCH4) else nCH4 - n_start[2];
  0 = if steadyStart then der(nH2O) else nH2O - n_start[3];
  0 = if steadyStart then der(nCO) else nCO - n_start[4];
  0 = if steadyStart then der(nCO2) else nCO2 - n_start[5];
equation
  Tgas = min(max(T, 250), 2000);
  held = {max(nH2, 0), max(nCH4, 0), max(nH2O, 0), max(nCO, 0), max(nCO2, 0), 0, 0};
  pp = held*(Gas.R*Tgas/V);
  p = sum(pp);
  inlet.p = p;
  outlet.p = p;
  outlet.x = held*(1/max(sum(held), 1e-3));
  outlet.T = Tgas;
  wall.T = Tgas;

  // First order in methane while there is steam; both rates vanish at equilibrium.
  rReforming = catalystArea*kReforming*exp(-EReforming/(Gas.R*Tgas))/(pp[3] + pSteam)
    *(pp[2]*pp[3] - pp[4]*pp[1]*(pp[1]/Gas.p0)^2*exp(Gas.gibbsEnergy(Gas.reforming, Tgas)/(Gas.R*Tgas)));
  rShift = V*kShift*(pp[4]*pp[3] - pp[5]*pp[1]*exp(Gas.gibbsEnergy(Gas.shift, Tgas)/(Gas.R*Tgas)));

  gain = inlet.n*inlet.x + outlet.n*outlet.x + rReforming*Gas.reforming + rShift*Gas.shift + source;
  der(nH2) = gain[1];
  der(nCH4) = gain[2];
  der(nH2O) = gain[3];
  der(nCO) = gain[4];
  der(nCO2) = gain[5];

  // The rate of change of the internal energy C T + sum(n (h - R T)).
  capacity = C + Gas.heatCapacity(held, Tgas) - Gas.R*sum(held);
  der(T) = (inlet.n*Gas.enthalpy(inlet.x, inlet.T) + outlet.n*Gas.enthalpy(outlet.x, Tgas) + wall.Q + heat
    - Gas.enthalpy(gain, Tgas) + Gas.R*Tgas*sum(gain))/(capacity + extraCapacity);
end FuelVolume;
