model Bench "Every component on its own, between boundaries with round numbers"
  import C = Fmukf.Components;
  import Fmukf.Interfaces;

  model Push "Gas at a set flow"
    parameter Real n;
    parameter Real T;
    parameter Real x[7] = {0, 0, 0, 0, 0, 0.21, 0.79};
    Interfaces.GasOutlet port;
  equation
    port.n = -n;
    port.T = T;
    port.x = x;
  end Push;

  model Reservoir "Gas at a set pressure"
    parameter Real p;
    Interfaces.GasOutlet port;
  equation
    port.p = p;
    port.T = 1200;
    port.x = {0.1, 0, 0.5, 0.1, 0.3, 0, 0};
  end Reservoir;

  model Pull "Takes a set flow"
    parameter Real n;
    Interfaces.GasInlet port;
  equation
    port.n = n;
  end Pull;

  model Wall
    parameter Real T;
    Interfaces.HeatPort port;
  equation
    port.T = T;
  end Wall;

  model Drive
    parameter Real w;
    Interfaces.Flange port;
  equation
    port.w = w;
  end Drive;

  model Torque
    parameter Real tau;
    Interfaces.Flange port;
  equation
    port.tau = -tau;
  end Torque;

  C.FuelSupply fuel;
  C.Ejector ejector;
  C.Splitter splitter;
  C.Duct duct(G = 1e-3);
  Reservoir anodeGas(p = 4e5);
  C.Exhaust afterEjector(p = 4.1e5);
  C.Exhaust afterDuct(p = 3.95e5);

  C.PreReformer reformer(steadyStart = false, V = 1, T_start = 1000, n_start = {10, 4, 20, 2, 14});
  Push reformerFeed(n = 10, T = 1000, x = {0, 0.2, 0.8, 0, 0, 0, 0});
  Pull reformerDraw(n = 10);
  C.Radiation radiation;
  Wall furnace(T = 1300);

  C.Stack stack(steadyStart = false, T_start = 1273.15, n_start = {10, 0, 30, 5, 15}, nO2_start = 5);
  Push stackFeed(n = 12, T = 1273.15, x = {0.5, 0, 0.25, 0.25, 0, 0, 0});
  Pull stackDraw(n = 12);
  Push stackAir(n = 50, T = 1100);
  C.Exhaust afterCathode(p = 4e5);
  C.Inverter inverter;
  C.BusBar bus;
  C.Alternator alternator;
  Torque engine(tau = 80);
  C.Load load;
  parameter Real demand = 1000;

  C.Combustor combustor;
  Push lean(n = 5, T = 1200, x = {0.1, 0.02, 0.5, 0.08, 0.3, 0, 0});
  Push combustionAir(n = 40, T = 1200);
  C.Exhaust afterCombustor(p = 4e5);

  C.Intake intake;
  C.Compressor compressor;
  Drive motor(w = 6000);
  C.BlowOffValve valve;
  C.Exhaust delivery(p = 405300);
  C.Exhaust vent;
  parameter Real vented = 0.1;

  C.Turbine turbine(area = 0.003);
  Push turbineFeed(n = 50, T = 1400);
  C.Exhaust afterTurbine(p = 2e5);
  C.Shaft shaft(steadyStart = false, w_start = 5000);
  Torque brake(tau = -40);

  C.HeatExchanger exchanger(steadyStart = true);
  Push hot(n = 60, T = 1100);
  Push cold(n = 50, T = 500);
  C.Exhaust afterHot;
  C.Exhaust afterCold(p = 4e5);

  C.PI controller(steadyStart = false, k = 2, Ti = 10, yMin = 0, yMax = 1, feedforward = 0.25);
  parameter Real error = 0.1;
equation
  fuel.command = 0.032;
  connect(fuel.outlet, ejector.motive);
  connect(anodeGas.port, splitter.inlet);
  connect(splitter.branch, ejector.suction);
  connect(ejector.outlet, afterEjector.inlet);
  connect(splitter.outlet, duct.inlet);
  connect(duct.outlet, afterDuct.inlet);

  connect(reformerFeed.port, reformer.inlet);
  connect(reformer.outlet, reformerDraw.port);
  connect(furnace.port, radiation.hot);
  connect(radiation.cold, reformer.wall);

  connect(stackFeed.port, stack.inlet);
  connect(stack.outlet, stackDraw.port);
  connect(stackAir.port, stack.airInlet);
  connect(stack.airOutlet, afterCathode.inlet);
  connect(stack.terminals, inverter.dc);
  connect(inverter.ac, bus.following);
  connect(engine.port, alternator.flange);
  connect(alternator.terminals, bus.base);
  connect(bus.feeder, load.terminals);
  load.command = demand;

  connect(lean.port, combustor.fuel);
  connect(combustionAir.port, combustor.air);
  connect(combustor.outlet, afterCombustor.inlet);

  connect(intake.outlet, compressor.inlet);
  connect(motor.port, compressor.flange);
  connect(compressor.outlet, valve.inlet);
  connect(valve.outlet, delivery.inlet);
  connect(valve.vent, vent.inlet);
  valve.command = vented;

  connect(turbineFeed.port, turbine.inlet);
  connect(turbine.outlet, afterTurbine.inlet);
  connect(turbine.flange, shaft.left);
  connect(shaft.right, brake.port);

  connect(hot.port, exchanger.hotInlet);
  connect(exchanger.hotOutlet, afterHot.inlet);
  connect(cold.port, exchanger.coldInlet);
  connect(exchanger.coldOutlet, afterCold.inlet);

  controller.reference = 1 + error;
  controller.measured = 1;
end Bench;
