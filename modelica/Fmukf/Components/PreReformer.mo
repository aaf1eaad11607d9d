within Fmukf.Components;
model PreReformer "Reforms part of the methane, on the heat of the recycled gas and what reaches its wall"
  extends Interfaces.FuelVolume(V = 0.8, C = 5e4, catalystArea = 10, T_start = 981.88307,
    n_start = V*{12.546732, 4.5636983, 17.976059, 4.8343359, 10.42706}, nCH4(nominal = 3));
equation
  source = zeros(7);
  heat = 0;
  extraCapacity = 0;
  annotation(Icon(graphics = {
    Rectangle(extent = {{-100, 0}, {100, 100}}, fillColor = {190, 225, 175}, fillPattern = FillPattern.Solid),
    Text(extent = {{-80, 30}, {80, 70}}, textString = "CH4 + H2O"),
    Text(extent = {{-180, -52}, {180, -8}}, textString = "%name")}));
end PreReformer;
