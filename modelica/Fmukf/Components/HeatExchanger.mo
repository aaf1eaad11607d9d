within Fmukf.Components;
model HeatExchanger "Counterflow recuperator: each stream leaves at the temperature of its half of the metal"
  extends Interfaces.Dynamic;
  parameter Real UA(unit = "W/K", min = 0) = 17000 "Conductance between the streams";
  parameter Real CHot(unit = "J/K", min = 0) = 6e4 "Heat capacity of the metal at the hot stream's outlet";
  parameter Real CCold(unit = "J/K", min = 0) = 6e4 "Heat capacity of the metal at the cold stream's outlet";
  parameter Real pressureLoss(unit = "1", min = 0, max = 1) = 0.02 "Fraction of each stream's pressure that is lost";
  parameter Real THot_start(unit = "K") = 559.90843 "THot at the start";
  parameter Real TCold_start(unit = "K") = 1063.7683 "TCold at the start";
  Interfaces.GasInlet hotInlet "Hot stream in"
    annotation(Placement(transformation(extent = {{90, 40}, {110, 60}})));
  Interfaces.GasOutlet hotOutlet(T(start = THot_start)) "Hot stream out"
    annotation(Placement(transformation(extent = {{-110, 40}, {-90, 60}})));
  Interfaces.GasInlet coldInlet "Cold stream in"
    annotation(Placement(transformation(extent = {{-110, -60}, {-90, -40}})));
  Interfaces.GasOutlet coldOutlet(T(start = TCold_start)) "Cold stream out"
    annotation(Placement(transformation(extent = {{90, -60}, {110, -40}})));
  Real THot(unit =
    "K", start = THot_start, min = 250, max = 2000, nominal = 1000) "Outlet temperature of the hot stream";
  Real TCold(unit =
    "K", start = TCold_start, min = 250, max = 2000, nominal = 1000) "Outlet temperature of the cold stream";
  Real Q(unit = "W") "Heat flow from the hot stream to the cold";
protected
  Real TMean(unit = "K") "Mean of the inlet temperatures, held within the range of the gas properties";
  Real CMin(unit = "W/K") "The smaller heat capacity flow";
initial equation
  0 = if steadyStart then der(THot) else THot - THot_start;
  0 = if steadyStart then der(TCold) else TCold - TCold_start;
equation
  hotOutlet.n = -hotInlet.n;
  hotOutlet.x = hotInlet.x;
  hotOutlet.T = min(max(THot, 250), 2000);
  hotOutlet.p = (1 - pressureLoss)*hotInlet.p;
  coldOutlet.n = -coldInlet.n;
  coldOutlet.x = coldInlet.x;
  coldOutlet.T = min(max(TCold, 250), 2000);
  coldOutlet.p = (1 - pressureLoss)*coldInlet.p;

  // The effectiveness of balanced counterflow, NTU/(1 + NTU).
  TMean = min((hotInlet.T + coldInlet.T)/2, 2000);
  CMin = min(hotInlet.n*Gas.heatCapacity(hotInlet.x, TMean), coldInlet.n*Gas.heatCapacity(coldInlet.x, TMean));
  Q = UA*CMin/(UA + CMin)*(hotInlet.T - coldInlet.T);
  der(THot) = (hotInlet.n*(Gas.enthalpy(hotInlet.x, hotInlet.T) - Gas.enthalpy(hotInlet.x, hotOutlet.T)) - Q)/CHot;
  der(TCold) = (coldInlet.n*(Gas.enthalpy(coldInlet.x, coldInlet.T) - Gas.enthalpy(coldInlet.x, coldOutlet.T)) + Q)
    /CCold;
  annotation(Icon(graphics = {
    Rectangle(extent = {{-100, 0}, {100, 80}}, fillColor = {250, 190, 160}, fillPattern = FillPattern.Solid),
    Rectangle(extent = {{-100, -80}, {100, 0}}, fillColor = {185, 215, 245}, fillPattern = FillPattern.Solid),
    Line(points = {{-100, 0}, {-75, 25}, {-25, -25}, {25, 25}, {75, -25}, {100, 0}}),
    Text(extent = {{-180, -132}, {180, -88}}, textString = "%name")}));
end HeatExchanger;
