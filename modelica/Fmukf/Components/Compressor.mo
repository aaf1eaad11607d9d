within Fmukf.Components;
model Compressor "Radial compressor with a map of flow and efficiency against corrected speed and pressure ratio"
  parameter Real mDesign(unit = "kg/s", min = 0) = 1.36 "Corrected flow at the design point";
  parameter Real ratioDesign(unit = "1", min = 1) = 4 "Pressure ratio there";
  parameter Real wDesign(unit = "rad/s", min = 0) = 6000 "Corrected speed there";
  parameter Real etaDesign(unit = "1", min = 0, max = 1) = 0.84 "Polytropic efficiency there";
  parameter Real chokeMargin(unit = "1", min = 0) = 0.12 "How far the flow on a speed line can exceed its best";
  parameter Real flowPenalty(unit = "1", min = 0) = 4 "Loss of efficiency away from a speed line's best flow";
  parameter Real speedPenalty(unit = "1", min = 0) = 0.3 "Loss of efficiency away from the design speed";
  constant Real pRef(unit = "Pa") = 101325 "Inlet pressure to which the map is corrected";
  constant Real TRef(unit = "K") = 288.15 "Inlet temperature to which the map is corrected";
  Interfaces.GasInlet inlet "Air in"
    annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.GasOutlet outlet "Air out"
    annotation(Placement(transformation(extent = {{50, 90}, {70, 110}})));
  Interfaces.Flange flange "Shaft"
    annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Real ratio(unit = "1", start = ratioDesign) "Pressure ratio";
  Real N(unit = "1", start = 1) "Corrected speed over its design value, held between 0.1 and 1.5";
  Real phi(unit = "1", start = 1) "Flow over the best flow of this speed line";
  Real eta(unit = "1") "Polytropic efficiency";
  Real m(unit = "kg/s", start = mDesign) "Mass flow";
  Real P(unit = "W") "Shaft power taken";
protected
  parameter Real rise(unit = "1") = ratioDesign^(2/7) - 1 "Relative isentropic temperature rise at the design point";
  Real head(unit = "1") "Isentropic temperature ratio at best flow; its rise goes as speed squared";
  Real ratioBest(unit = "1") "Pressure ratio at best flow";
equation
  ratio = outlet.p/inlet.p;
  N = min(max(flange.w/wDesign*sqrt(TRef/inlet.T), 0.1), 1.5);
  head = 1 + rise*N^2;
  ratioBest = head^3*sqrt(head);
  phi = (1 + chokeMargin)/(1 + chokeMargin*(max(ratio, 0)/ratioBest)^6);
  m = phi*mDesign*N*sqrt(ratioBest/ratioDesign)*inlet.p/pRef*sqrt(TRef/inlet.T);
  eta = etaDesign/(1 + flowPenalty*(phi - 1)^2 + speedPenalty*(N - 1)^2);
  inlet.n = m/(inlet.x*Gas.M);
  outlet.n = -inlet.n;
  outlet.x = inlet.x;
  outlet.T = inlet.T*max(ratio, 1)^(Gas.R/(eta*Gas.heatCapacity(inlet.x, inlet.T*(1 + head)/2)));
  P = inlet.n*(Gas.enthalpy(inlet.x, outlet.T) - Gas.enthalpy(inlet.x, inlet.T));
  flange.tau = P/max(flange.w, 100);
  annotation(Icon(graphics = {
    Line(points = {{60, 50}, {60, 100}}),
    Polygon(points = {{-100, 100}, {100, 40}, {100, -40}, {-100, -100}, {-100, 100}},
      fillColor = {185, 215, 245}, fillPattern = FillPattern.Solid),
    Text(extent = {{-180, -152}, {180, -108}}, textString = "%name")}), Documentation(info = "<html>
<p>Speed lines fall all the way to zero flow: surge is not modelled.</p>
</html>"));
end Compressor;
