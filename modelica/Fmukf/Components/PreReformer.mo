within Fmukf.Components;
model PreReformer "Reforms part of the methane, on the heat of the recycled gas and what reaches its wall"
  extends Interfaces.FuelVolume(V = 0.8, C = 5e4, catalystArea = 10, T_start = 981.8672,
    n_start = {10.037468, 3.6559695, 14.392933, 3.8671839, 8.3480168});
equation
  source = zeros(7);
  heat = 0;
  extraCapacity = 0;
  annotation(Icon(graphics = {
    Rectangle(extent = {{-100, 0}, {100, 100}}, fillColor = {190, 225, 175}, fillPattern = FillPattern.Solid),
    Text(extent = {{-80, 30}, {80, 70}}, textString = "CH4 + H2O"),
    Text(extent = {{-180, -52}, {180, -8}}, textString = "%name")}));
end PreReformer;
