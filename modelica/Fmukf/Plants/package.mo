within Fmukf;
package Plants "Complete plants, each ready to build as an FMU"
end Plants;
