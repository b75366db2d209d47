import subprocess
import sys

import numpy as np
import pytest

from edge_node.dsp.repeats import unrepeated

TIME_S = np.arange(400)[:, None] / 10


def swing(period_s):
    return 2 + np.exp(3j * np.sin(2 * np.pi * TIME_S / period_s))


@pytest.mark.parametrize("period_s", [2.73, 4.0, 8.47])
def test_a_swing_leaves_nothing_even_if_its_cycle_is_no_whole_number_of_samples(period_s):
    signal = swing(period_s)
    assert np.std(unrepeated(signal[-50:] + 5, signal[:-50])) < 0.02


def test_a_breath_on_top_of_a_swing_is_left():
    signal, breath = swing(2.73), 0.2 * np.sin(2 * np.pi * TIME_S[-50:] / 5)
    assert np.std(unrepeated(signal[-50:] + breath, signal[:-50]) - breath) < 0.04


def test_the_pipeline_does_without_the_50_mb_of_scipy_signal():
    script = "import sys, edge_node.room.pipeline; sys.exit('scipy.signal' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
