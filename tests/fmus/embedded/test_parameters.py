"""A parameter that can be set has its whole effect; one that rumoca has built in cannot be set."""

import fmpy
import pytest

from fmus import SourceError

PARTS = """
  record Data parameter Real a = 1; end Data;
  model Leaf
    parameter Real k = 1, j = 1;
    parameter Data data;
    Real y = k + 10*j + 100*data.a;
  end Leaf;
  model Twig
    parameter Real k = 1;
    parameter Data data(a = 3);
    Leaf leaf(k = k, data = data);
  end Twig;
"""


def package(main, parts=PARTS):
    return f"package P {parts} model Main {main} end Main; end P;"


@pytest.mark.parametrize(
    ("main", "values", "expected"),
    [
        ("Twig t(k = 2);", {"t.k": 5}, 315),
        ("Twig t(leaf.j = 2, leaf.k = 4);", {}, 324),
        ("Twig t(data(a = 4));", {}, 411),
        ("parameter Data d(a = 2); Twig t(data = d);", {"d.a": 7}, 711),
        ("model B Twig t; end B; extends B(t(leaf(j = 2)), t.k = 6);", {}, 326),
    ],
)
def test_a_value_reaches_the_innermost_component(build, instantiate, main, values, expected):
    assert instantiate(build(package(main))).start(**values)["t.leaf.y"] == expected


def test_a_name_in_an_attribute_is_looked_up_where_it_is_written(build, instantiate):
    lag = "model Lag parameter Real k = 1; Real x(fixed = true); equation der(x) = -k*x; end Lag;"
    source = package("extends Lag(k = 2); Lag part(k = 5, x(start = 10*k));", lag)
    assert instantiate(build(source)).start()["part.x"] == 20


def test_only_parameters_that_have_an_effect_can_be_set(build):
    source = """
    model Roles
      connector Port Real p; flow Real q; end Port;
      model Part Port port; equation port.q = port.p + 1; end Part;
      parameter Real length = 2, cell = 0.5, area = 1, limit = 3, gain = 1, x0 = 1, base = 1, p = 2;
      parameter Integer n = integer(length/cell), chosen = 2, exponent = 2;
      parameter Boolean inWhen = true, pinned = true, inExpression = true;
      final parameter Real twice = 2*base, given = 4;
      parameter Real solved(fixed = false);
      Part parts[2], other, optional if area > 0;
      Real x[n](each start = x0, each fixed = pinned), y;
      discrete Real d;
    initial equation
      solved = p;
    equation
      connect(parts[chosen].port, other.port);
      der(x) = (if inExpression and x[1] < limit then -gain^exponent else p)*x;
      if twice > 1 then y = given; else y = solved; end if;
      when time > 1 then
        if inWhen then d = 1; else d = 2; end if;
      end when;
    end Roles;"""
    variables = fmpy.read_model_description(build(source)).modelVariables
    settable = {v.name: v.variability for v in variables if v.causality == "parameter"}
    tunable = dict.fromkeys(["limit", "gain", "exponent", "inExpression"], "tunable")
    assert settable == tunable | {"x0": "fixed", "p": "fixed"}


FLUIDS = """
  package Fluid
    constant Real cp = 1;
    function heat input Real T; output Real h; algorithm h := cp*T; end heat;
  end Fluid;
  package Water extends Fluid(cp = 4); end Water;
  model Pipe replaceable package Medium = Fluid; Real h = Medium.heat(2); end Pipe;
  model Rack replaceable model Unit = Leaf; Unit unit; end Rack;
"""


def test_a_package_redeclared_in_a_component_brings_its_constants(build, instantiate):
    source = package("Pipe a(redeclare package Medium = Water), b;", PARTS + FLUIDS)
    model = instantiate(build(source)).start()
    assert (model["a.h"], model["b.h"]) == (8, 2)


@pytest.mark.parametrize(
    "main",
    [
        "extends Pipe(redeclare package Medium = Water);",
        "Pipe pipe(redeclare package Medium = Fluid(cp = 4));",
        "Real a = Water.heat(time), b = Fluid.heat(time);",
        "Rack rack(redeclare model Unit = Leaf(j = 3));",
        "replaceable Leaf leaf constrainedby Leaf(j = 3);",
    ],
)
def test_a_modifier_that_rumoca_would_lose_is_refused(build, main):
    with pytest.raises(SourceError, match=r"P\.mo:\d+: .*rumoca.*--compiler openmodelica"):
        build(package(main, PARTS + FLUIDS))
