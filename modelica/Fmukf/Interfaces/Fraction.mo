within Fmukf.Interfaces;
type Fraction = Real(unit = "1") "Mole fraction";
