within Fmukf;
package Components "Parts of a fuel-cell and gas-turbine plant; the defaults are those of a 1 MW plant"
end Components;
