package Modelica "fmukf's stand-in for the commonest imports from the Modelica Standard Library"
  package Constants "The defining constants of the SI, CODATA 2018, and the limits of a double"
    final constant Real e = 2.718281828459045;
    final constant Real pi = 3.141592653589793;
    final constant Real D2R = 0.017453292519943295;
    final constant Real R2D = 57.29577951308232;
    final constant Real gamma = 0.5772156649015329;
    final constant Real eps = 2.220446049250313e-16;
    final constant Real small = 2.2250738585072014e-308;
    final constant Real inf = 1.7976931348623157e308;
    final constant Integer Integer_inf = 2147483647;
    final constant Real c(unit = "m/s") = 299792458;
    final constant Real g_n(unit = "m/s2") = 9.80665;
    final constant Real G(unit = "m3/(kg.s2)") = 6.6743e-11;
    final constant Real q(unit = "C") = 1.602176634e-19;
    final constant Real h(unit = "J.s") = 6.62607015e-34;
    final constant Real k(unit = "J/K") = 1.380649e-23;
    final constant Real N_A(unit = "1/mol") = 6.02214076e23;
    final constant Real F(unit = "C/mol") = 96485.33212331001;
    final constant Real R(unit = "J/(mol.K)") = 8.31446261815324;
    final constant Real sigma(unit = "W/(m2.K4)") = 5.670374419184431e-8;
    final constant Real mu_0(unit = "H/m") = 1.25663706212e-6;
    final constant Real epsilon_0(unit = "F/m") = 8.854187812800385e-12;
    final constant Real T_zero(unit = "degC") = -273.15;
  end Constants;

  package Units
    package SI
      type Angle = Real(unit = "rad");
      type SolidAngle = Real(unit = "sr");
      type Length = Real(unit = "m");
      type PathLength = Real(unit = "m");
      type Position = Real(unit = "m");
      type Distance = Real(unit = "m", min = 0);
      type Breadth = Real(unit = "m", min = 0);
      type Height = Real(unit = "m", min = 0);
      type Thickness = Real(unit = "m", min = 0);
      type Radius = Real(unit = "m", min = 0);
      type Diameter = Real(unit = "m", min = 0);
      type Wavelength = Real(unit = "m");
      type Area = Real(unit = "m2");
      type Volume = Real(unit = "m3");
      type Time = Real(unit = "s");
      type Duration = Real(unit = "s");
      type Period = Real(unit = "s");
      type AngularVelocity = Real(unit = "rad/s");
      type AngularFrequency = Real(unit = "rad/s");
      type AngularAcceleration = Real(unit = "rad/s2");
      type Velocity = Real(unit = "m/s");
      type VelocityOfSound = Real(unit = "m/s");
      type Acceleration = Real(unit = "m/s2");
      type Jerk = Real(unit = "m/s3");
      type Frequency = Real(unit = "Hz");
      type Damping = Real(unit = "s-1");
      type DampingCoefficient = Real(unit = "s-1");
      type DecayConstant = Real(unit = "s-1");
      type Mass = Real(unit = "kg", min = 0);
      type Density = Real(unit = "kg/m3", min = 0);
      type MassConcentration = Real(unit = "kg/m3");
      type SpecificVolume = Real(unit = "m3/kg", min = 0);
      type LinearDensity = Real(unit = "kg/m", min = 0);
      type SurfaceDensity = Real(unit = "kg/m2", min = 0);
      type Momentum = Real(unit = "kg.m/s");
      type Impulse = Real(unit = "N.s");
      type AngularMomentum = Real(unit = "kg.m2/s");
      type MomentOfInertia = Real(unit = "kg.m2");
      type Inertia = Real(unit = "kg.m2");
      type Force = Real(unit = "N");
      type Weight = Real(unit = "N");
      type TranslationalSpringConstant = Real(unit = "N/m");
      type SurfaceTension = Real(unit = "N/m");
      type TranslationalDampingConstant = Real(unit = "N.s/m");
      type Torque = Real(unit = "N.m");
      type MomentOfForce = Real(unit = "N.m");
      type ElectricalTorqueConstant = Real(unit = "N.m/A");
      type ElectricalForceConstant = Real(unit = "N/A");
      type RotationalSpringConstant = Real(unit = "N.m/rad");
      type RotationalDampingConstant = Real(unit = "N.m.s/rad");
      type Pressure = Real(unit = "Pa");
      type PressureDifference = Real(unit = "Pa");
      type BulkModulus = Real(unit = "Pa", min = 0, nominal = 1e5);
      type Stress = Real(unit = "Pa");
      type NormalStress = Real(unit = "Pa");
      type ShearStress = Real(unit = "Pa");
      type ModulusOfElasticity = Real(unit = "Pa");
      type ShearModulus = Real(unit = "Pa");
      type AbsolutePressure = Real(unit = "Pa", min = 0, nominal = 1e5);
      type SecondMomentOfArea = Real(unit = "m4");
      type DynamicViscosity = Real(unit = "Pa.s", min = 0);
      type KinematicViscosity = Real(unit = "m2/s", min = 0);
      type ThermalDiffusivity = Real(unit = "m2/s");
      type DiffusionCoefficient = Real(unit = "m2/s");
      type Work = Real(unit = "J");
      type Energy = Real(unit = "J");
      type PotentialEnergy = Real(unit = "J");
      type KineticEnergy = Real(unit = "J");
      type Heat = Real(unit = "J");
      type InternalEnergy = Real(unit = "J");
      type Enthalpy = Real(unit = "J");
      type HelmholtzFreeEnergy = Real(unit = "J");
      type GibbsFreeEnergy = Real(unit = "J");
      type EnergyDensity = Real(unit = "J/m3");
      type Power = Real(unit = "W");
      type EnergyFlowRate = Real(unit = "W");
      type EnthalpyFlowRate = Real(unit = "W");
      type HeatFlowRate = Real(unit = "W");
      type ActivePower = Real(unit = "W");
      type InstantaneousPower = Real(unit = "W");
      type RadiantPower = Real(unit = "W");
      type MassFlowRate = Real(unit = "kg/s");
      type VolumeFlowRate = Real(unit = "m3/s");
      type ThermodynamicTemperature = Real(unit = "K", min = 0, start = 288.15, nominal = 300);
      type Temperature = Real(unit = "K", min = 0, start = 288.15, nominal = 300);
      type TemperatureDifference = Real(unit = "K");
      type TemperatureSlope = Real(unit = "K/s");
      type LinearTemperatureCoefficient = Real(unit = "1/K");
      type LinearExpansionCoefficient = Real(unit = "1/K");
      type CubicExpansionCoefficient = Real(unit = "1/K");
      type RelativePressureCoefficient = Real(unit = "1/K");
      type Compressibility = Real(unit = "1/Pa");
      type IsothermalCompressibility = Real(unit = "1/Pa");
      type HeatFlux = Real(unit = "W/m2");
      type DensityOfHeatFlowRate = Real(unit = "W/m2");
      type Irradiance = Real(unit = "W/m2");
      type RadiantEnergyFluenceRate = Real(unit = "W/m2");
      type ThermalConductivity = Real(unit = "W/(m.K)");
      type CoefficientOfHeatTransfer = Real(unit = "W/(m2.K)");
      type SurfaceCoefficientOfHeatTransfer = Real(unit = "W/(m2.K)");
      type ThermalInsulance = Real(unit = "m2.K/W");
      type ThermalResistance = Real(unit = "K/W");
      type ThermalConductance = Real(unit = "W/K");
      type HeatCapacity = Real(unit = "J/K");
      type Entropy = Real(unit = "J/K");
      type EntropyFlowRate = Real(unit = "J/(K.s)");
      type SpecificHeatCapacity = Real(unit = "J/(kg.K)");
      type SpecificHeatCapacityAtConstantPressure = Real(unit = "J/(kg.K)");
      type SpecificHeatCapacityAtConstantVolume = Real(unit = "J/(kg.K)");
      type SpecificEntropy = Real(unit = "J/(kg.K)");
      type SpecificEnergy = Real(unit = "J/kg");
      type SpecificInternalEnergy = Real(unit = "J/kg");
      type SpecificEnthalpy = Real(unit = "J/kg");
      type SpecificGibbsFreeEnergy = Real(unit = "J/kg");
      type ElectricCurrent = Real(unit = "A");
      type Current = Real(unit = "A");
      type MagnetomotiveForce = Real(unit = "A");
      type MagneticPotentialDifference = Real(unit = "A");
      type CurrentSlope = Real(unit = "A/s");
      type ElectricCharge = Real(unit = "C");
      type Charge = Real(unit = "C");
      type ElectricFieldStrength = Real(unit = "V/m");
      type ElectricPotential = Real(unit = "V");
      type Voltage = Real(unit = "V");
      type PotentialDifference = Real(unit = "V");
      type ElectromotiveForce = Real(unit = "V");
      type VoltageSlope = Real(unit = "V/s");
      type Capacitance = Real(unit = "F", min = 0);
      type Permittivity = Real(unit = "F/m", min = 0);
      type CurrentDensity = Real(unit = "A/m2");
      type MagneticFieldStrength = Real(unit = "A/m");
      type MagneticFluxDensity = Real(unit = "T");
      type MagneticFlux = Real(unit = "Wb");
      type Inductance = Real(unit = "H");
      type SelfInductance = Real(unit = "H", min = 0);
      type MutualInductance = Real(unit = "H");
      type Permeance = Real(unit = "H");
      type Permeability = Real(unit = "V.s/(A.m)");
      type Reluctance = Real(unit = "H-1");
      type Resistance = Real(unit = "Ohm");
      type Impedance = Real(unit = "Ohm");
      type Reactance = Real(unit = "Ohm");
      type Resistivity = Real(unit = "Ohm.m");
      type Conductance = Real(unit = "S");
      type Admittance = Real(unit = "S");
      type Susceptance = Real(unit = "S");
      type Conductivity = Real(unit = "S/m");
      type ApparentPower = Real(unit = "V.A");
      type ReactivePower = Real(unit = "var");
      type LuminousIntensity = Real(unit = "cd");
      type LuminousFlux = Real(unit = "lm");
      type Illuminance = Real(unit = "lx");
      type AmountOfSubstance = Real(unit = "mol", min = 0);
      type MolarMass = Real(unit = "kg/mol", min = 0);
      type MolarVolume = Real(unit = "m3/mol", min = 0);
      type MolarDensity = Real(unit = "mol/m3");
      type Concentration = Real(unit = "mol/m3");
      type Molality = Real(unit = "mol/kg");
      type MolarEnergy = Real(unit = "J/mol", nominal = 2e4);
      type MolarInternalEnergy = Real(unit = "J/mol", nominal = 2e4);
      type MolarEnthalpy = Real(unit = "J/mol", nominal = 2e4);
      type ChemicalPotential = Real(unit = "J/mol");
      type MolarHeatCapacity = Real(unit = "J/(mol.K)");
      type MolarEntropy = Real(unit = "J/(mol.K)");
      type MolarFlowRate = Real(unit = "mol/s");
      type FaradayConstant = Real(unit = "C/mol");
      type DimensionlessRatio = Real(unit = "1");
      type PerUnit = Real(unit = "1");
      type Efficiency = Real(unit = "1", min = 0);
      type Strain = Real(unit = "1");
      type CoefficientOfFriction = Real(unit = "1");
      type RatioOfSpecificHeatCapacities = Real(unit = "1");
      type IsentropicExponent = Real(unit = "1");
      type Emissivity = Real(unit = "1");
      type PowerFactor = Real(unit = "1");
      type RelativePermeability = Real(unit = "1");
      type RelativePermittivity = Real(unit = "1");
      type ReynoldsNumber = Real(unit = "1");
      type PrandtlNumber = Real(unit = "1");
      type NusseltNumber = Real(unit = "1");
      type GrashofNumber = Real(unit = "1");
      type RayleighNumber = Real(unit = "1");
      type MachNumber = Real(unit = "1");
      type StoichiometricNumber = Real(unit = "1");
      type ActivityCoefficient = Real(unit = "1");
      type MassFraction = Real(unit = "1", min = 0, max = 1);
      type MoleFraction = Real(unit = "1", min = 0, max = 1);
      type VolumeFraction = Real(unit = "1");
    end SI;

    package NonSI
      type Temperature_degC = Real(unit = "degC");
      type Angle_deg = Real(unit = "deg");
      type AngularVelocity_rpm = Real(unit = "rev/min");
      type Velocity_kmh = Real(unit = "km/h");
      type Time_minute = Real(unit = "min");
      type Time_hour = Real(unit = "h");
      type Time_day = Real(unit = "d");
      type Volume_litre = Real(unit = "l");
      type Energy_kWh = Real(unit = "kW.h");
      type Pressure_bar = Real(unit = "bar");
    end NonSI;

    package Conversions
      function to_degC
        input Real Kelvin;
        output Real Celsius;
      algorithm
        Celsius := Kelvin - 273.15;
      end to_degC;
      function from_degC
        input Real Celsius;
        output Real Kelvin;
      algorithm
        Kelvin := Celsius + 273.15;
      end from_degC;
      function to_deg
        input Real radian;
        output Real degree;
      algorithm
        degree := radian*57.29577951308232;
      end to_deg;
      function from_deg
        input Real degree;
        output Real radian;
      algorithm
        radian := degree/57.29577951308232;
      end from_deg;
      function to_rpm
        input Real rs;
        output Real rpm;
      algorithm
        rpm := rs*9.549296585513721;
      end to_rpm;
      function from_rpm
        input Real rpm;
        output Real rs;
      algorithm
        rs := rpm/9.549296585513721;
      end from_rpm;
      function to_bar
        input Real Pa;
        output Real bar;
      algorithm
        bar := Pa/1e5;
      end to_bar;
      function from_bar
        input Real bar;
        output Real Pa;
      algorithm
        Pa := bar*1e5;
      end from_bar;
    end Conversions;
  end Units;

  package SIunits "The name before version 4"
    extends Modelica.Units.SI;
  end SIunits;

  package Math
    function sin
      input Real u;
      output Real y;
    algorithm
      y := .sin(u);
    end sin;
    function cos
      input Real u;
      output Real y;
    algorithm
      y := .cos(u);
    end cos;
    function tan
      input Real u;
      output Real y;
    algorithm
      y := .tan(u);
    end tan;
    function asin
      input Real u;
      output Real y;
    algorithm
      y := .asin(u);
    end asin;
    function acos
      input Real u;
      output Real y;
    algorithm
      y := .acos(u);
    end acos;
    function atan
      input Real u;
      output Real y;
    algorithm
      y := .atan(u);
    end atan;
    function sinh
      input Real u;
      output Real y;
    algorithm
      y := .sinh(u);
    end sinh;
    function cosh
      input Real u;
      output Real y;
    algorithm
      y := .cosh(u);
    end cosh;
    function tanh
      input Real u;
      output Real y;
    algorithm
      y := .tanh(u);
    end tanh;
    function exp
      input Real u;
      output Real y;
    algorithm
      y := .exp(u);
    end exp;
    function log
      input Real u;
      output Real y;
    algorithm
      y := .log(u);
    end log;
    function log10
      input Real u;
      output Real y;
    algorithm
      y := .log10(u);
    end log10;
    function asinh
      input Real u;
      output Real y;
    algorithm
      y := .log(if u < 0 then 1/(sqrt(u*u + 1) - u) else u + sqrt(u*u + 1));
    end asinh;
    function acosh
      input Real u;
      output Real y;
    algorithm
      y := .log(u + sqrt(u*u - 1));
    end acosh;
    function atan2
      input Real u1;
      input Real u2;
      output Real y;
    algorithm
      y := .atan2(u1, u2);
    end atan2;
  end Math;

  package Blocks
    package Interfaces
      connector RealInput = input Real;
      connector RealOutput = output Real;
      connector IntegerInput = input Integer;
      connector IntegerOutput = output Integer;
      connector BooleanInput = input Boolean;
      connector BooleanOutput = output Boolean;
    end Interfaces;
  end Blocks;

  package Icons
    partial package Package
    end Package;
    partial package ExamplesPackage
    end ExamplesPackage;
    partial model Example
    end Example;
    partial function Function
    end Function;
    partial record Record
    end Record;
  end Icons;
end Modelica;
