package Rods "A plant of any size, for measuring how the cost grows"
  partial model Rod "Conduction along a rod whose conductivity rises with temperature"
    parameter Integer n "Number of cells";
    parameter Real rate(unit = "1/s") = 25 "Conductance between cells over a cell's heat capacity";
    parameter Real loss(unit = "1/s") = 0.02 "Conductance to the air over a cell's heat capacity";
    input Real T_end(unit = "K", start = 300) "Temperature at the heated end";
    Real T[n](each unit = "K", each start = 300, each fixed = true, each nominal = 300)
      "Temperatures of the cells";
  protected
    Real q[n + 1](each unit = "K/s") "Heat flow into each cell over its heat capacity";
  equation
    q[1] = rate*(T_end + T[1])/600*(T_end - T[1]);
    for i in 2:n loop
      q[i] = rate*(T[i - 1] + T[i])/600*(T[i - 1] - T[i]);
    end for;
    q[n + 1] = 0;
    for i in 1:n loop
      der(T[i]) = q[i] - q[i + 1] - loss*(T[i] - 300);
    end for;
  end Rod;

  model Rod20
    extends Rod(n = 20);
  end Rod20;

  model Rod200
    extends Rod(n = 200);
  end Rod200;
end Rods;
