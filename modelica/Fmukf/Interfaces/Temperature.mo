within Fmukf.Interfaces;
type Temperature = Real(unit = "K", nominal = 1000) "Absolute temperature";
