"""The tubes of an omnidirectional base and of a car hold every path that real ones take."""

import cmath
import math

import numpy as np
import pytest
from real_vehicles import Car, Mecanum, Servo
from vehicle_kinds import ARM, BRAKES, MIN_RADIUS, VEHICLES, certificate, drive_of

from uis_cbf_ros.core.drives.coupling import Coupling
from uis_cbf_ros.core.drives.member import coupling_of, kinematics_of
from uis_cbf_ros.core.drives.speeds import Speeds
from uis_cbf_ros.core.shield import Assurance

ERROR = 0.004  # m and rad, of the simulation's own integration


class Bench:
    """Feeds a vehicle's commands and states to the part of the filter that bounds its motion."""

    def __init__(self, vehicle, seed=0, coupling=None):
        self.problem = certificate("omni" if isinstance(vehicle, Mecanum) else "ackermann").problem
        self.vehicle, self.base = vehicle, kinematics_of(self.problem)
        self.speeds = Speeds(self.problem, self.base, coupling or coupling_of(self.problem))
        self.random, self.alarms = np.random.default_rng(seed), []
        self.zero = [0.0] * len(self.problem.drives)

    def observe(self):
        vehicle = self.vehicle
        state = np.array([vehicle.place.real, vehicle.place.imag, vehicle.yaw, *vehicle.speeds])
        state += 0.99 * self.problem.sensor_error * self.random.choice([-1, 1], len(state))
        if alarm := self.speeds.observe(state.tolist(), vehicle.time):
            self.alarms.append(alarm.message)

    def send(self, command):
        self.speeds.record(command)
        self.vehicle.send(command, self.random.choice([0, 0, 1]))
        return self.vehicle.run(self.problem.timing.period)

    def drive(self, command, steps):
        for _ in range(steps):
            self.observe()
            self.send(command)
        return self

    def any_command(self):
        shares = self.random.choice([-1, -0.2, 0, 0.5, 1, 1], len(self.zero))
        return self.problem.base.followable((shares * self.problem.input_set.bounds[:, 1]).tolist())

    def stop_after(self, command):
        """The tube, and how far the vehicle gets out of it."""
        self.observe()
        flight = self.speeds.flight(Assurance.GUARANTEED)
        reach = self.speeds.coupling.reach(flight, command, self.base.steps)
        boxes, place, yaw = self.base.tube(None, reach).boxes, self.vehicle.place, self.vehicle.yaw
        path = self.send(command)
        self.vehicle.send(self.zero, self.random.choice([0, 1]))
        places, yaws = np.array(path + self.vehicle.run(3.0)).T
        own = (places - place) * cmath.rect(1, -yaw)
        poses = np.column_stack([own.real, own.imag, yaws.real - yaw])[:, None]
        beyond = np.maximum(boxes[:, :3, 0] - poses, poses - boxes[:, :3, 1])
        return boxes, beyond.max(2).min(1).max()


def escape(vehicle, seed, coupling=None):
    """After long and short commands, a shaking of one axis, and zero from the node's timer."""
    bench = Bench(vehicle, seed, coupling)
    random = bench.random
    if isinstance(bench.vehicle, Car):
        bench.vehicle.angle = bench.vehicle.target = random.choice([-1, 1]) * bench.vehicle.lock
    bench.drive(bench.zero, random.choice([0, 50])).drive(bench.any_command(), 25)
    for steps in random.choice([1, 3, 8, 20], random.integers(4)):
        bench.drive(bench.any_command(), steps)
    command, axis = bench.any_command(), random.integers(1, len(bench.zero))
    for _ in range(random.choice([0, 0, 12])):
        command = [-u if k == axis else u for k, u in enumerate(command)]
        bench.drive(command, 1)
    if random.random() < 0.3:
        bench.speeds.interrupt()
        bench.vehicle.send(bench.zero)
        bench.vehicle.run(random.uniform(0, 0.4))
    return bench.stop_after(bench.any_command())[1], bench.alarms


@pytest.mark.parametrize("name", VEHICLES)
def test_paths_to_rest_are_enclosed_and_raise_no_alarm(name):
    for seed in range(25):
        beyond, alarms = escape(VEHICLES[name](), seed)
        assert beyond <= ERROR and not alarms, seed


def test_wheels_that_differ_stay_enclosed_and_give_no_finding():
    for seed in range(25):
        brakes, lags, gains = np.random.default_rng(seed).uniform(
            [[BRAKES], [0.05], [1.03]], [[1.04 * BRAKES], [0.1], [1.05]], (3, 4)
        )
        beyond, alarms = escape(Mecanum(brakes, ARM, lags, gains, 0.1), seed)
        assert beyond <= ERROR and not any("until a reset" in each for each in alarms), seed


@pytest.mark.parametrize("name", ["wheels", "twist", "keeps", "slow"])
def test_independent_axes_would_be_a_false_claim(name):
    assert max(escape(VEHICLES[name](), seed, Coupling())[0] for seed in range(12)) > 10 * ERROR


def test_a_speed_that_waits_for_a_shaking_axis_stays_bounded():
    bench = Bench(Mecanum(BRAKES, ARM, 0.02, 1.0, 0.0))
    bench.drive(bench.zero, 50).drive([0.4, 0, 0], 20)
    for step in range(30):
        bench.drive([0, 0.6 * (-1) ** step, 0], 1)
    assert bench.vehicle.twist[0] > 0.3
    assert bench.stop_after(bench.zero)[1] <= ERROR and not bench.alarms


@pytest.mark.parametrize("name", VEHICLES)
def test_a_straight_way_is_narrow_soon_after_a_turn(name):
    bench = Bench(VEHICLES[name]())
    ahead, turning = [0.8, *bench.zero[1:]], [0.8, *bench.zero[2:], 1.2]
    boxes, _ = bench.drive(turning, 30).drive(ahead, 70).stop_after(ahead)
    assert abs(boxes[:, 1]).max() < 0.05 and boxes[:, 0].max() < 0.5
    assert abs(boxes[:, 2]).max() < (0.02 if drive_of(name) == "omni" else 0.08)


def test_no_time_at_rest_brings_the_steering_back():
    bench = Bench(Car(BRAKES, 0.3, MIN_RADIUS, 0.1, 1.0, 0.1, Servo(rate=0.3)))
    bench.drive([0.5, 0.5 / MIN_RADIUS], 60).drive(bench.zero, 100).drive([0.8, 0], 8)
    boxes, beyond = bench.stop_after([0.8, 0])
    assert beyond <= ERROR and boxes[:, 2].max() > 0.5 and boxes[:, 2].min() > -0.1


@pytest.mark.parametrize("fault", ["trim", "reversed"])
def test_steering_that_does_not_follow_is_named(fault):
    car = Car(BRAKES, 0.3, MIN_RADIUS, 0.1, 1.0, 0.1, Servo(trim=0.1 * (fault == "trim")))
    if fault == "reversed":
        car.obey = lambda command, obey=car.obey: obey([command[0], -command[1]])
    bench = Bench(car).drive([0.5, 0.0], 60).drive([0.5, 0.3], 60)
    assert "'w' is more than the steering's commands allow" in bench.speeds.monitor.finding
    assert math.isclose(bench.speeds.coupling.curvatures.min(), 1.05 / MIN_RADIUS)
