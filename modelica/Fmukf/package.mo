within;
package Fmukf "Plants for state estimation, and the components they are built from"
  annotation(Documentation(info = "<html>
<p>Plain Modelica with no dependency on the Modelica Standard Library. Each model in <code>Plants</code> is a bundled
name of <code>fmukf build</code>: <code>VanDerPol</code> is <code>van-der-pol</code>.</p>
</html>"));
end Fmukf;
