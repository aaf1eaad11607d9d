"""What an importer may do with an FMU, beyond simulating it once."""

import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from scipy.optimize import brentq

TANK = """
model Tank
  parameter Real area = 2, valve = 0.5, h0 = 4;
  final parameter Real rate = valve/area;
  input Real inflow(start = 1);
  Real h(start = h0, fixed = true), q(start = 1, min = 0);
  output Real depth = -h, impossible(start = 1);
  Integer ticks(start = 0, fixed = true);
equation
  q^3 + q = rate*sqrt(h);
  der(h) = inflow/area - q;
  impossible^2 = 5 - h;
  when sample(1, 1) then ticks = pre(ticks) + 1; end when;
  assert(h < 100, "The tank overflows: 100% full at h = " + String(h) + " m.");
  assert(inflow < 1.5, "The pump is strained.", AssertionLevel.warning);
end Tank;"""


def rate(h, inflow=1, area=2, valve=0.5):
    return inflow / area - brentq(lambda q: q**3 + q - valve / area * h**0.5, 0, 9, xtol=1e-16)


@pytest.fixture(scope="module")
def tank(build):
    return build(TANK)


def test_a_parameter_set_while_running_acts_at_once_and_moves_no_state(tank, instantiate):
    model = instantiate(tank).start(h0=3)
    model["area"] = 5
    assert (model["h"], model["rate"]) == (3, 0.1)
    assert model["der(h)"] == pytest.approx(rate(3, area=5), rel=1e-14)


@pytest.mark.parametrize(("name", "reason"), [("h0", "initialisation"), ("rate", "computes it")])
def test_a_write_that_could_have_no_effect_is_an_error(tank, instantiate, name, reason):
    model = instantiate(tank).start()
    model[name] = model[name]
    with pytest.raises(FMICallException):
        model[name] = 7
    assert name in model.log[-1]
    assert reason in model.log[-1]


def test_a_loop_is_solved_to_round_off_from_any_earlier_point(tank, instantiate):
    model = instantiate(tank).start()
    for h in [1e-12, 99, 4, 4 + 1e-8, 4.0001, 0.3]:
        model["h"] = h
        assert model["der(h)"] == pytest.approx(rate(h), abs=5e-16)


def test_a_loop_stays_on_its_root_when_its_slope_jumps(build, instantiate):
    """By the slope at a gain of 1, the first step would end whole turns further."""
    source = """model Crank
      input Real gain(start = 1), lift(start = 0.1);
      output Real angle(start = 0);
    equation
      gain*(sin(angle) + 0.1*sin(2*angle)) = lift;
    end Crank;"""
    model = instantiate(build(source)).start()

    def root(share):
        return brentq(lambda y: np.sin(y) + 0.1 * np.sin(2 * y) - share, -1, 1, xtol=1e-16)

    for large in range(2, 500):
        for gain, share in (1, 0.1), (large, 0.3):
            model["gain"], model["lift"] = gain, share * gain
            assert model["angle"] == pytest.approx(root(share), rel=1e-14)


def test_a_restored_state_solves_a_loop_to_the_same_bits(tank, instantiate):
    model = instantiate(tank).start()
    saved = model.fmu.getFMUstate()

    def answers(detour):
        for h in np.linspace(3, 5, 50):
            model["h"] = detour
            model["der(h)"]
            model.fmu.setFMUstate(saved)
            model["h"] = h
            yield model["q"]

    assert list(answers(0.1)) == list(answers(90))
    model.fmu.freeFMUstate(saved)


def test_directional_derivatives_pass_through_loops_and_parameters(tank, instantiate):
    model = instantiate(tank).start()
    unknowns, knowns = model.references("der(h)", "depth"), model.references("h", "inflow", "area")
    found = model.fmu.getDirectionalDerivative(unknowns, knowns, [1, 2, 3])
    e = 1e-6
    slope = (rate(4 + e, 1 + 2 * e, 2 + 3 * e) - rate(4 - e, 1 - 2 * e, 2 - 3 * e)) / (2 * e)
    assert found == pytest.approx([slope, -1], rel=1e-8)


@pytest.mark.parametrize(
    ("h", "name", "message"),
    [
        (-1, "der(h)", "no solution was found for q"),
        (200, "der(h)", "full at h = 200 m."),
        (6, "impossible", "no solution was found for impossible"),
    ],
)
def test_a_failure_is_explained_and_leaves_the_instance_usable(tank, instantiate, h, name, message):
    model = instantiate(tank).start()
    model["h"] = h
    with pytest.raises(FMICallException) as raised:
        model[name]
    assert raised.value.status == 2
    assert message in model.log[-1]
    model["h"] = 1
    assert (model["der(h)"], model["impossible"]) == pytest.approx((rate(1), 2))


def test_an_output_that_cannot_be_solved_does_not_disturb_the_derivatives(tank, instantiate):
    model = instantiate(tank).start()
    model["h"] = 9
    assert (model["der(h)"], model["depth"]) == pytest.approx((rate(9), -9))
    assert model.log == []


def test_a_warning_is_logged_once_and_the_run_goes_on(tank, instantiate):
    model = instantiate(tank, "CoSimulation").start()
    model["inflow"] = 2
    for time in (0, 0.1, 0.2):
        model.fmu.doStep(time, 0.1)
    assert [line.partition(": ")[2] for line in model.log] == ["The pump is strained."]


def test_a_serialised_state_continues_in_another_instance_with_the_same_bits(tank, instantiate):
    first, second = (instantiate(tank, "CoSimulation").start(area=area) for area in (3, 1))
    first.fmu.doStep(0, 1.5)
    saved = first.fmu.serializeFMUstate(first.fmu.getFMUstate())
    second.fmu.doStep(0, 0.2)
    second.fmu.setFMUstate(second.fmu.deSerializeFMUstate(saved))
    for model in (first, second):
        model.fmu.doStep(1.5, 2)
    assert (second["h"], second["ticks"], second["area"]) == (first["h"], 3, 3)
    with pytest.raises(FMICallException):
        second.fmu.deSerializeFMUstate(b"?" + saved[1:])


def test_a_reset_instance_is_like_a_new_one(tank, instantiate):
    used, new = (instantiate(tank, "CoSimulation") for _ in range(2))
    used.start(valve=2).fmu.doStep(0, 5)
    used.fmu.reset()
    for model in (used, new):
        model.start(time=10.5).fmu.doStep(10.5, 1)
    assert (used["h"], used["ticks"]) == (new["h"], 1)


SWITCHED = """
model Switched
  input Real u(start = 0);
  Real h(start = 1, fixed = true);
  output Real y = if u > 1 then 5 else 0;
  discrete Real seen(start = -1, fixed = true);
equation
  der(h) = if h > 0 then -sqrt(h) else 0;
  when u > 1 then seen = time; end when;
  when time > 9 then terminate("Enough."); end when;
end Switched;"""


@pytest.fixture(scope="module")
def switched(build):
    return build(SWITCHED)


def test_a_branch_that_is_not_defined_beyond_its_event_gives_way(switched, instantiate):
    model = instantiate(switched).start()
    model["h"] = -0.1
    assert model["der(h)"] == 0


def test_a_new_input_sets_off_its_events_in_co_simulation(switched, instantiate):
    model = instantiate(switched, "CoSimulation").start()
    model.fmu.doStep(0, 0.5)
    model["u"] = 2
    assert model["y"] == 5
    model.fmu.doStep(0.5, 0.5)
    assert (model["seen"], model["h"]) == pytest.approx((0.5, 0.25))


def test_terminate_ends_a_step_early(switched, instantiate):
    model = instantiate(switched, "CoSimulation").start()
    with pytest.raises(FMICallException):
        model.fmu.doStep(0, 20)
    assert model.fmu.getBooleanStatus(3)
    assert model.fmu.getRealStatus(2) == 9


def test_one_long_step_finds_every_crossing_of_a_signal(build, instantiate):
    source = """model Duty Real x(start = 0, fixed = true);
        equation der(x) = if sin(10*time) > 0.5 then 1 else 0; end Duty;"""
    model = instantiate(build(source), "CoSimulation").start()
    model.fmu.doStep(0, 20 * np.pi)
    assert model["x"] == pytest.approx(20 * np.pi / 3, rel=1e-9)


def test_the_solver_keeps_the_tolerance_that_it_is_given(build, instantiate):
    source = """model Stiff Real x(start = 1, fixed = true), y(start = 1, fixed = true);
        equation der(x) = -1e6*(x - cos(time)) - sin(time); der(y) = x*y; end Stiff;"""
    fmu = build(source)
    for tolerance in (1e-4, 1e-7, 1e-10):
        model = instantiate(fmu, "CoSimulation")
        model.fmu.setupExperiment(tolerance=tolerance)
        model.start().fmu.doStep(0, 10)
        assert model["y"] == pytest.approx(np.exp(np.sin(10)), rel=tolerance)


def test_endless_switching_is_an_error_and_no_hang(build, instantiate):
    source = """model Slide Real x(start = 1, fixed = true);
        equation der(x) = if x > 0 then -1 else 1; end Slide;"""
    model = instantiate(build(source), "CoSimulation").start()
    with pytest.raises(FMICallException):
        model.fmu.doStep(0, 2)
    assert "chatters" in model.log[-1]
