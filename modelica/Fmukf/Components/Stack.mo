within Fmukf.Components;
model Stack "Solid oxide fuel cells with internal reforming: one anode volume, one cathode volume, one temperature"
  extends Interfaces.FuelVolume(V = 1.6, C = 8e5, catalystArea = 100, T_start = 1273.15,
    n_start = V*{4.1046733, 0.060319794, 20.911967, 3.1952315, 9.3130886});
  parameter Real cells(unit = "1", min = 1) = 1152 "Cells in series";
  parameter Real area(unit = "m2", min = 0) = 0.3336 "Active area that carries the current: four tubes in parallel";
  parameter Real thickness(unit = "m", min = 0) = 40e-6 "Thickness of the electrolyte";
  parameter Real sigma0(unit = "S/m", min = 0) = 3.34e4 "Pre-exponential factor of its conductivity";
  parameter Real TSigma(unit = "K", min = 0) = 10300 "Activation temperature of its conductivity";
  parameter Real rElectrodes(unit = "Ohm.m2", min = 0) = 5.8e-5 "Resistance of the electrodes and interconnect";
  parameter Real kAnode(unit = "S/m2", min = 0) = 6.54e11 "Factor of the anode's exchange current";
  parameter Real EAnode(unit = "J/mol", min = 0) = 140e3 "Activation energy of the anode";
  parameter Real kCathode(unit = "S/m2", min = 0) = 2.35e11 "Factor of the cathode's exchange current";
  parameter Real ECathode(unit = "J/mol", min = 0) = 137e3 "Activation energy of the cathode";
  parameter Real jLimit(unit = "A/m2", min = 0) = 1e5 "Diffusion-limited current density in a pure reactant";
  parameter Real nN2(unit = "mol", min = 0) = 35 "Nitrogen that the cathode holds";
  parameter Real pressureLoss(unit = "1", min = 0, max = 1) = 0.02 "Fraction of the air's pressure that is lost";
  parameter Real GLoss(unit = "W/K", min = 0) = 15 "Conductance of the insulation";
  parameter Real TAmbient(unit = "K", min = 0) = 288.15 "Temperature outside the insulation";
  parameter Real nO2_start(unit = "mol") = 6.2615498 "Oxygen in the cathode at the start";
  Interfaces.GasInlet airInlet "Air in"
    annotation(Placement(transformation(extent = {{-110, -60}, {-90, -40}})));
  Interfaces.GasOutlet airOutlet "Depleted air out"
    annotation(Placement(transformation(extent = {{90, -60}, {110, -40}})));
  Interfaces.PowerPort terminals "Direct current"
    annotation(Placement(transformation(extent = {{50, -110}, {70, -90}})));
  Interfaces.RealOutput I(unit = "A") "Current"
    annotation(Placement(transformation(origin = {-60, -110}, extent = {{-10, -10}, {10, 10}}, rotation = 270)));
  Interfaces.RealOutput FU(unit = "1") "Fuel utilisation, from the composition of the anode gas"
    annotation(Placement(transformation(origin = {-20, -110}, extent = {{-10, -10}, {10, 10}}, rotation = 270)));
  Interfaces.RealOutput thermocouple(unit = "K") "Temperature, as a signal"
    annotation(Placement(transformation(origin = {20, -110}, extent = {{-10, -10}, {10, 10}}, rotation = 270)));
  Real nO2(unit = "mol", start = nO2_start, min = 0, nominal = 10) "Amount of oxygen in the cathode";
  Real E(unit = "V") "Nernst voltage of a cell";
  Real rOhmic(unit = "Ohm.m2") "Ohmic resistance";
  Real rActivation(unit = "Ohm.m2") "Activation resistance of both electrodes";
  Real cellVoltage(unit = "V") "Voltage of a cell";
  Real U(unit = "V") "Voltage of the stack";
  Real P(unit = "W") "Electrical power";
  Real QLoss(unit = "W") "Heat lost through the insulation";
protected
  Real cathode[7](each unit = "mol", start = {0, 0, 0, 0, 0, nO2_start, nN2}) "Amounts in the cathode";
  Real cathodeGain[7](each unit = "mol/s") "Their rates of change";
  Real rCell(unit = "Ohm") "Resistance of a cell";
  Real wanted(unit = "A") "The current that meets the demand, or else gives the most power";
  Real rOxidation(unit = "mol/s") "Rate of H2 + O2/2 -> H2O";
initial equation
  0 = if steadyStart then der(nO2) else nO2 - nO2_start;
equation
  // Losses are linear in the current (low-field Butler-Volmer), so the demand fixes it by a quadratic.
  E = max(0, (Gas.R*Tgas/2*log((max(pp[1], 1)/max(pp[3], 1))^2*max(airOutlet.x[6]*airOutlet.p, 1)/Gas.p0)
    - Gas.gibbsEnergy(Gas.oxidation, Tgas))/(2*Gas.F));
  rOhmic = rElectrodes + thickness/sigma0*exp(TSigma/Tgas);
  rActivation = exp(EAnode/(Gas.R*Tgas))/kAnode + exp(ECathode/(Gas.R*Tgas))/kCathode;
  rCell = (rOhmic + rActivation)/area;
  wanted = (E - sqrt(max(E^2 - 4*rCell*max(terminals.demand, 0)/cells, 1e-12)))/(2*rCell);
  I = max(0, min(wanted, jLimit*area*min(outlet.x[1], airOutlet.x[6])));
  cellVoltage = E - rCell*I;
  U = cells*cellVoltage;
  P = U*I;
  terminals.P = -P;
  rOxidation = cells*I/(2*Gas.F);
  source = rOxidation*{-1, 0, 1, 0, 0, 0, 0};

  // Nitrogen leaves as fast as it enters, and carries oxygen out in the proportion held.
  cathode = {0, 0, 0, 0, 0, max(nO2, 0), nN2};
  airOutlet.x = cathode*(1/sum(cathode));
  airOutlet.n = -airInlet.n*airInlet.x[7]*sum(cathode)/nN2;
  airOutlet.T = Tgas;
  airOutlet.p = (1 - pressureLoss)*airInlet.p;
  cathodeGain = {0, 0, 0, 0, 0, airInlet.n*airInlet.x[6] + airOutlet.n*airOutlet.x[6] - rOxidation/2, 0};
  der(nO2) = cathodeGain[6];

  QLoss = GLoss*(T - TAmbient);
  heat = airInlet.n*Gas.enthalpy(airInlet.x, airInlet.T) + airOutlet.n*Gas.enthalpy(airOutlet.x, Tgas)
    - Gas.enthalpy(cathodeGain, Tgas) + Gas.R*Tgas*cathodeGain[6] - P - QLoss;
  extraCapacity = Gas.heatCapacity(cathode, Tgas) - Gas.R*sum(cathode);

  // Each carbon atom came as CH4, worth four H2: at rest this is fuel used over fuel supplied.
  FU = 1 - (held[1] + 4*held[2] + held[4])/max(4*(held[2] + held[4] + held[5]), 1e-3);
  thermocouple = T;
  annotation(Icon(graphics = {
    Rectangle(extent = {{-100, 15}, {100, 100}}, fillColor = {190, 225, 175}, fillPattern = FillPattern.Solid),
    Rectangle(extent = {{-100, -15}, {100, 15}}, fillColor = {250, 230, 160}, fillPattern = FillPattern.Solid),
    Rectangle(extent = {{-100, -100}, {100, -15}}, fillColor = {185, 215, 245}, fillPattern = FillPattern.Solid),
    Text(extent = {{-70, 42}, {70, 68}}, textString = "anode"),
    Text(extent = {{-70, -13}, {70, 13}}, textString = "%name"),
    Text(extent = {{-70, -68}, {70, -42}}, textString = "cathode")}), Documentation(info = "<html>
<p>The cathode takes dry air: any species but O2 and N2 at <code>airInlet</code> is lost.</p>
</html>"));
end Stack;
