within Fmukf;
package Interfaces "Connectors and base classes"
end Interfaces;
