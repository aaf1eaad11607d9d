within Fmukf;
package Functions "Functions that the plants share"
end Functions;
