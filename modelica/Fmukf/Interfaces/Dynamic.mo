within Fmukf.Interfaces;
partial model Dynamic "A component with states"
  parameter Boolean steadyStart = true "Start at rest, with the start values as the first guess"
    annotation(Evaluate = true);
end Dynamic;
