import numpy as np

from uis_cbf_ros.simulation.run import Run


def test_a_command_that_passed_one_step_late_is_not_shown_as_changed():
    nominals, commands = np.array([[1.0, -1, -1, 1], [1, 1, -0.5, 1]])[..., None]
    run = Run(np.arange(4.0), np.zeros((4, 1)), nominals, commands).with_nominals_as_filtered()
    assert run.nominals.ravel().tolist() == [1, 1, -1, 1]
