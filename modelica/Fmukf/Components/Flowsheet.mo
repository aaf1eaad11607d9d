within Fmukf.Components;
partial model Flowsheet "The SOFC/GT hybrid and its 14 sensors; a subclass commands the fuel and the blow-off"
  extends Interfaces.Dynamic;
  Interfaces.RealInput P_load(unit = "kW", start = 1000, min = 0, nominal = 1000) "Electric load"
    annotation(Placement(transformation(origin = {210, -10}, extent = {{-6, -6}, {6, 6}}, rotation = 270)));
  output Real T_reformer(unit = "K") "Pre-reformer temperature";
  output Real speed(unit = "rad/s") "Compressor shaft speed";
  output Real T_hot(unit = "K") "Heat exchanger hot stream temperature";
  output Real T_cold(unit = "K") "Heat exchanger cold stream temperature";
  output Real T_stack(unit = "K") "SOFC outlet temperature";
  output Real T_combustor(unit = "K") "Combustor outlet temperature";
  output Real m_fuel(unit = "kg/s") "Fuel mass flow";
  output Real m_recycle(unit = "kg/s") "Anode recycle flow";
  output Real m_combustor(unit = "kg/s") "Anode gas flow to the combustion chamber";
  output Real m_blowOff(unit = "kg/s") "Air blow-off flow";
  output Real m_air(unit = "kg/s") "Air mass flow through the compressor";
  output Real current(unit = "A") "SOFC current";
  output Real voltage(unit = "V") "SOFC voltage";
  output Real P_generator(unit = "kW") "Generator power";
  Real efficiency(unit = "1") "Power delivered over the lower heating value of the fuel";
  Real stackShare(unit = "1") "The stack's share of the power delivered";
  // Start values on ports are first guesses near the design point, for whichever a compiler iterates on.
  FuelSupply fuel "Fuel supply"
    annotation(Placement(transformation(extent = {{-160, 90}, {-140, 110}})));
  Ejector ejector "Anode recycle and mixer"
    annotation(Placement(transformation(extent = {{-120, 90}, {-100, 110}})));
  PreReformer reformer(steadyStart = steadyStart) "Pre-reformer"
    annotation(Placement(transformation(extent = {{-85, 77.5}, {-55, 107.5}})));
  Duct feed(G = 1e-3, inlet(n(start = 13.2))) "From the pre-reformer to the anode"
    annotation(Placement(transformation(extent = {{-40, 90}, {-20, 110}})));
  Radiation radiation "From the stack to the pre-reformer"
    annotation(Placement(transformation(extent = {{-40, 115}, {-20, 135}})));
  Stack stack(steadyStart = steadyStart, TAmbient = intake.T) "Fuel cell stack"
    annotation(Placement(transformation(extent = {{-5, 62.5}, {45, 112.5}})));
  Splitter splitter(inlet(n(start = 15.5))) "Takes the recycle from the anode gas"
    annotation(Placement(transformation(extent = {{60, 90}, {80, 110}})));
  Duct offGas(G = 6e-4, inlet(n(start = 5.46))) "From the anode to the combustor"
    annotation(Placement(transformation(extent = {{90, 90}, {110, 110}})));
  Combustor combustor(air(p(start = 3.888e5), n(start = 42.1))) "Combustor"
    annotation(Placement(transformation(extent = {{130, 70}, {150, 90}})));
  Intake intake "Air intake"
    annotation(Placement(transformation(extent = {{-160, -60}, {-140, -40}})));
  Compressor compressor(outlet(p(start = 4.05e5), T(start = 461))) "Compressor"
    annotation(Placement(transformation(extent = {{-124, -65}, {-94, -35}})));
  BlowOffValve blowOff "Air blow-off"
    annotation(Placement(transformation(extent = {{-110, -20}, {-90, 0}})));
  Exhaust vent(p = intake.p) "Discharge of the blow-off"
    annotation(Placement(transformation(extent = {{-160, -20}, {-140, 0}})));
  HeatExchanger recuperator(steadyStart = steadyStart) "Heat exchanger"
    annotation(Placement(transformation(extent = {{-85, 22.5}, {-55, 52.5}})));
  Exhaust chimney(p = intake.p) "Discharge of the flue gas"
    annotation(Placement(transformation(extent = {{-160, 35}, {-140, 55}})));
  Shaft shaft(steadyStart = steadyStart) "Shaft of the gas generator"
    annotation(Placement(transformation(extent = {{-75, -60}, {-55, -40}})));
  Turbine hpt(area = 0.00282, inlet(p(start = 3.81e5), n(start = 47))) "High-pressure turbine"
    annotation(Placement(transformation(extent = {{5, -65}, {-25, -35}})));
  Turbine lpt(area = 0.00412, inlet(p(start = 2.25e5), T(start = 1300)), outlet(T(start = 1110))) "Low-pressure turbine"
    annotation(Placement(transformation(extent = {{45, -65}, {75, -35}})));
  Alternator alternator "Alternator"
    annotation(Placement(transformation(extent = {{100, -60}, {120, -40}})));
  Inverter inverter "Inverter"
    annotation(Placement(transformation(extent = {{100, 10}, {120, 30}})));
  BusBar bus "Bus bar"
    annotation(Placement(transformation(extent = {{165, -55}, {185, -35}})));
  Load load "Electric load"
    annotation(Placement(transformation(extent = {{200, -55}, {220, -35}})));
equation
  connect(fuel.outlet, ejector.motive)
    annotation(Line(points = {{-140, 100}, {-120, 100}}, color = {0, 140, 72}, thickness = 0.5));
  connect(ejector.outlet, reformer.inlet)
    annotation(Line(points = {{-100, 100}, {-85, 100}}, color = {0, 140, 72}, thickness = 0.5));
  connect(reformer.outlet, feed.inlet)
    annotation(Line(points = {{-55, 100}, {-40, 100}}, color = {0, 140, 72}, thickness = 0.5));
  connect(feed.outlet, stack.inlet)
    annotation(Line(points = {{-20, 100}, {-5, 100}}, color = {0, 140, 72}, thickness = 0.5));
  connect(stack.outlet, splitter.inlet)
    annotation(Line(points = {{45, 100}, {60, 100}}, color = {0, 140, 72}, thickness = 0.5));
  connect(splitter.branch, ejector.suction)
    annotation(Line(points = {{70, 110}, {70, 140}, {-110, 140}, {-110, 110}}, color = {0, 140, 72}, thickness = 0.5));
  connect(splitter.outlet, offGas.inlet)
    annotation(Line(points = {{80, 100}, {90, 100}}, color = {0, 140, 72}, thickness = 0.5));
  connect(offGas.outlet, combustor.fuel)
    annotation(Line(points = {{110, 100}, {118, 100}, {118, 85}, {130, 85}}, color = {0, 140, 72}, thickness = 0.5));
  connect(stack.wall, radiation.hot)
    annotation(Line(points = {{20, 112.5}, {20, 125}, {-20, 125}}, color = {191, 0, 0}, thickness = 0.5));
  connect(radiation.cold, reformer.wall)
    annotation(Line(points = {{-40, 125}, {-70, 125}, {-70, 107.5}}, color = {191, 0, 0}, thickness = 0.5));
  connect(intake.outlet, compressor.inlet)
    annotation(Line(points = {{-140, -50}, {-124, -50}}, color = {28, 108, 200}, thickness = 0.5));
  connect(compressor.outlet, blowOff.inlet)
    annotation(Line(points = {{-100, -35}, {-100, -20}}, color = {28, 108, 200}, thickness = 0.5));
  connect(blowOff.vent, vent.inlet)
    annotation(Line(points = {{-110, -10}, {-140, -10}}, color = {28, 108, 200}, thickness = 0.5));
  connect(blowOff.outlet, recuperator.coldInlet)
    annotation(Line(points = {{-100, 0}, {-100, 30}, {-85, 30}}, color = {28, 108, 200}, thickness = 0.5));
  connect(recuperator.coldOutlet, stack.airInlet)
    annotation(Line(points = {{-55, 30}, {-25, 30}, {-25, 75}, {-5, 75}}, color = {28, 108, 200}, thickness = 0.5));
  connect(stack.airOutlet, combustor.air)
    annotation(Line(points = {{45, 75}, {130, 75}}, color = {28, 108, 200}, thickness = 0.5));
  connect(combustor.outlet, hpt.inlet)
    annotation(Line(points = {{150, 80}, {165, 80}, {165, -22}, {-1, -22}, {-1, -35}},
      color = {215, 80, 30}, thickness = 0.5));
  connect(hpt.outlet, lpt.inlet)
    annotation(Line(points = {{-19, -65}, {-19, -74}, {25, -74}, {25, -29}, {51, -29}, {51, -35}},
      color = {215, 80, 30}, thickness = 0.5));
  connect(lpt.outlet, recuperator.hotInlet)
    annotation(Line(points = {{69, -65}, {69, -85}, {-40, -85}, {-40, 45}, {-55, 45}},
      color = {215, 80, 30}, thickness = 0.5));
  connect(recuperator.hotOutlet, chimney.inlet)
    annotation(Line(points = {{-85, 45}, {-140, 45}}, color = {215, 80, 30}, thickness = 0.5));
  connect(compressor.flange, shaft.left)
    annotation(Line(points = {{-94, -50}, {-75, -50}}, color = {95, 95, 95}, thickness = 0.5));
  connect(shaft.right, hpt.flange)
    annotation(Line(points = {{-55, -50}, {-25, -50}}, color = {95, 95, 95}, thickness = 0.5));
  connect(lpt.flange, alternator.flange)
    annotation(Line(points = {{75, -50}, {100, -50}}, color = {95, 95, 95}, thickness = 0.5));
  connect(stack.terminals, inverter.dc)
    annotation(Line(points = {{35, 62.5}, {35, 55}, {85, 55}, {85, 20}, {100, 20}},
      color = {190, 140, 0}, thickness = 0.5));
  connect(inverter.ac, bus.following)
    annotation(Line(points = {{120, 20}, {145, 20}, {145, -40}, {165, -40}}, color = {190, 140, 0}, thickness = 0.5));
  connect(alternator.terminals, bus.base)
    annotation(Line(points = {{120, -50}, {165, -50}}, color = {190, 140, 0}, thickness = 0.5));
  connect(bus.feeder, load.terminals)
    annotation(Line(points = {{185, -45}, {200, -45}}, color = {190, 140, 0}, thickness = 0.5));
  connect(P_load, load.command)
    annotation(Line(points = {{210, -10}, {210, -33}}, color = {0, 0, 127}, pattern = LinePattern.Dash));

  T_reformer = reformer.T;
  speed = shaft.w;
  T_hot = recuperator.THot;
  T_cold = recuperator.TCold;
  T_stack = stack.T;
  T_combustor = combustor.T;
  m_fuel = fuel.m;
  m_recycle = ejector.m;
  m_combustor = offGas.m;
  m_blowOff = blowOff.m;
  m_air = compressor.m;
  current = stack.I;
  voltage = stack.U;
  P_generator = alternator.P/1000;
  efficiency = load.terminals.P/max(ejector.motive.n*(Gas.h0[2] - 2*Gas.h0[3] - Gas.h0[5]), 1);
  stackShare = inverter.P/max(load.terminals.P, 1);
  annotation(Diagram(coordinateSystem(extent = {{-180, -100}, {230, 150}})));
end Flowsheet;
