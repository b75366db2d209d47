"""`cepstrum`: the quefrency of the harmonics over the last minute, and the movement energy."""

from edge_node.dsp.breath_views import principal_signal
from edge_node.dsp.cepstrum import cepstral_rate_hz, movement_energy
from edge_node.methods.base import ChestWindow, Vitals
from edge_node.methods.common import in_bpm, in_hz, recent_body
from edge_node.subject import Subject

_EPOCH_S = 60


class CepstrumEstimator:
    def __init__(self, subject: Subject) -> None:
        self._band_hz = in_hz(subject.breathing_band_bpm)

    def update(self, window: ChestWindow) -> Vitals:
        if (body := recent_body(window, _EPOCH_S)) is None:
            return Vitals()
        # The raw echo, not the displacement: a deep breath's many harmonics are what is wanted.
        rate_hz = cepstral_rate_hz(principal_signal(body), window.sample_rate_hz, self._band_hz)
        energy = movement_energy(body) / window.noise_power if window.noise_power > 0 else None
        return Vitals(in_bpm(rate_hz), movement_energy=energy)
