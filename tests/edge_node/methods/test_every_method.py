import numpy as np
import pytest

from breathwatch.errors import BreathwatchError
from edge_node.methods import METHOD_NAMES, create_estimator
from edge_node.subject import Subject
from tests.edge_node.methods.breathers import chest, echo, follow, noise, rates

METHODS = [name for name in METHOD_NAMES if name != "subband"]


def last(displacement, body, method, subject=Subject.ADULT):
    """The vitals at 40 s. Only `auto` learns from the seconds before."""
    return follow(displacement, body, method, subject, first_s=25 if method == "auto" else 40)[40]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("subject", "rate_bpm"), [(Subject.ADULT, 9), (Subject.ADULT, 21), (Subject.INFANT, 55)]
)
@pytest.mark.parametrize("is_radar", [True, False])
def test_plain_breathing_is_measured(method, subject, rate_bpm, is_radar):
    wave = chest(rate_bpm)
    wave += 0.02 * noise(len(wave))
    vitals = last(wave, echo(wave) if is_radar else None, method, subject)
    assert vitals.breathing_rate_bpm == pytest.approx(rate_bpm, rel=0.06)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_scale_phase_conjugation_and_clutter_change_nothing(method, seed):
    rng = np.random.default_rng(seed)
    wave = chest(rng.uniform(10, 20), heart_bpm=rng.uniform(65, 90))
    wave += 0.01 * noise(len(wave))
    body = echo(wave, rng.uniform(0.3, 1.2))
    scale = 10 ** rng.uniform(-8, 8)
    turned = body.conj() * np.exp(1j * rng.uniform(0, 7))
    cluttered = turned + 100 * rng.standard_normal(6).view(complex)
    plain, changed = last(wave, body, method), last(scale * (50 - wave), scale * cluttered, method)
    assert plain.breathing_rate_bpm is not None
    for vital in ("breathing_rate_bpm", "breathing_rate_sd_bpm", "heart_rate_bpm"):
        expected = getattr(plain, vital)
        assert getattr(changed, vital) == (expected and pytest.approx(expected, rel=1e-6))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("level", [0.0, 0.3, 0.3 + 0.7j])
def test_a_constant_signal_gets_no_rate(method, level):
    results = follow(np.full(700, abs(level)), np.full((700, 2), level), method)
    assert np.isnan(rates(results)).all()
    assert np.isnan(rates(results, vital="heart_rate_bpm")).all()


@pytest.mark.parametrize("method", ["glrt", "cfar", "pisarenko"])
def test_the_methods_with_a_detector_pass_over_white_noise(method):
    samples = noise((1000, 2))
    assert np.isnan(rates(follow(samples[:, 0], samples.view(complex), method))).all()


@pytest.mark.parametrize("method", ["fft", "emd"])
def test_the_notch_uncovers_a_heart_weaker_than_the_harmonics(method):
    vitals = last(chest(22, heart_bpm=77), None, method)
    assert vitals.heart_rate_bpm == pytest.approx(77, abs=1)


def test_cfar_needs_a_harmonic():
    pure = np.sin(np.arange(700) / 10)
    assert last(pure + 0.01 * noise(700, seed=2), None, "cfar").breathing_rate_bpm is None


def test_movement_energy_is_in_multiples_of_the_noise():
    samples = 5 + np.sqrt(1e-3) * noise(700)
    assert last(samples, None, "cepstrum").movement_energy == pytest.approx(1, abs=0.15)


def test_an_unknown_method_lists_the_choices():
    with pytest.raises(BreathwatchError, match=r"'music'.*auto, glrt"):
        create_estimator("music", Subject.ADULT)
