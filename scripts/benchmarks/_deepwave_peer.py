"""Deepwave's inversion of a case of equal_error.py, in a Python that has Deepwave.

    python _deepwave_peer.py CASE.npz SECONDS

It prints a line of JSON after each step: the CPU seconds so far, and E of vp and vs. The peer has
every advantage: it knows the wavelet, its data come from its own grid, and its settings were tuned
on the truth. A fixed spread fires all shots at once, with random signs. A streamer cannot, and
takes a few random shots in each step.
"""

import json
import sys
import warnings
from time import process_time

import deepwave
import numpy as np
import torch

SPACING, STEP, LENGTH = 20.0, 0.0026, 4.5  # m, s, s
LOWEST, FIRST_TOP, TOP, RISING_STEPS = 2.5, 4.0, 8.0, 20  # Hz; and the steps of the top's rise
RATE, MOMENTA, SMOOTHING, GAIN = 0.018, (0.7, 0.95), (0.7, 1.5), 0.5
SHOTS_PER_STEP, NOISE = 2, 0.05
FASTEST = 4650.0  # m/s


class Peer:
    def __init__(self, case: dict) -> None:
        self.truth, self.start = (torch.tensor(case[name]).float() for name in ("truth", "start"))
        self.scored, self.is_fixed = torch.tensor(case["scored"]), bool(case["is_fixed"])
        # Rows and columns. A receiver that a streamer lacks is NaN.
        self.sources, self.receivers = (
            torch.tensor(
                np.nan_to_num(case[name][..., ::-1] / SPACING, nan=deepwave.IGNORE_LOCATION)
            )
            .round()
            .long()
            for name in ("sources", "receivers")
        )
        self.count = round((LENGTH if self.is_fixed else 0.8 * LENGTH) / STEP / 18) * 18
        self.wavelet = deepwave.wavelets.ricker(5.0, self.count, STEP, 0.3)
        self.frequencies = torch.fft.rfftfreq(self.count, STEP)
        self.rock = self.start[1] > 0
        depth = torch.arange(len(self.rock))[:, None] / len(self.rock)
        self.gain = self.rock * (1 + GAIN * (2 * depth - 1))
        with torch.no_grad():
            stable = self.truth.clamp(max=FASTEST)
            shots = [self.traces(stable, [k], None) for k in range(len(self.sources))]
        self.observed = torch.cat([self.noisy(shot) for shot in shots])

    def traces(self, model: torch.Tensor, shots: list[int], signs: torch.Tensor | None):
        """Return [shot, trace, time]. With `signs` the shots are fired as one."""
        sources, amplitudes = self.sources[shots, None], self.wavelet.repeat(len(shots), 1, 1)
        if signs is not None:
            sources, amplitudes = sources.swapaxes(0, 1), (signs[:, None] * self.wavelet)[None]
        receivers = self.receivers[None] if self.is_fixed else self.receivers[shots]
        kinds = "yx" if self.is_fixed else "p"
        outputs = deepwave.elastic(
            *deepwave.common.vpvsrho_to_lambmubuoyancy(*model),
            SPACING,
            STEP,
            source_amplitudes_p=1e6 * amplitudes,
            source_locations_p=sources,
            **{f"receiver_locations_{kind}": receivers for kind in kinds},
            pml_width=6,
            pml_freq=5.0,
            # Its own rule would halve the step, which is stable up to FASTEST.
            max_vel=0.42 * SPACING / STEP,
            survey_pad=None if self.is_fixed else [None, None, 30, 30],
            model_gradient_sampling_interval=18,
        )
        return torch.cat(outputs[-2:], dim=1) if self.is_fixed else outputs[-3]

    def noisy(self, traces: torch.Tensor) -> torch.Tensor:
        signal, noise = (
            torch.fft.rfft(part) * self.band(TOP) for part in (traces, torch.randn_like(traces))
        )
        live = traces.abs().amax(dim=2, keepdim=True) > 0
        noise = live * noise
        return traces + torch.fft.irfft(NOISE * signal.norm() / noise.norm() * noise, self.count)

    def band(self, top: float) -> torch.Tensor:
        f = self.frequencies
        return ((f - LOWEST + 0.5) / 0.5).clamp(0, 1) * ((top + 0.5 - f) / 0.5).clamp(0, 1)

    def model(self, unknowns: torch.Tensor) -> torch.Tensor:
        """The first field changes all three logarithms together, and the second vs alone."""
        fields = unknowns[:, None]
        for axis, width in enumerate(SMOOTHING):
            kernel = torch.exp(-((torch.arange(-3, 4) / width) ** 2) / 2)
            kernel = (kernel / kernel.sum()).reshape((1, 1, 1, 7) if axis else (1, 1, 7, 1))
            fields = torch.nn.functional.conv2d(fields, kernel, padding="same")
        shared, own = self.gain * fields[:, 0]
        model = self.start * torch.stack([shared, shared + 0.15 * own, 0.25 * shared]).exp()
        return torch.stack([model[0].clamp(max=FASTEST), *model[1:]])

    def misfit(self, unknowns: torch.Tensor, top: float) -> torch.Tensor:
        count = len(self.sources)
        if self.is_fixed:
            shots, signs = [*range(count)], torch.randint(2, (count,)) * 2.0 - 1
            observed = torch.einsum("s,srt->rt", signs, self.observed)[None]
        else:
            shots, signs = torch.randperm(count)[:SHOTS_PER_STEP].tolist(), None
            observed = self.observed[shots]
        whitening = self.band(top) / (torch.fft.rfft(self.wavelet).abs() + 1e-3)
        residual = self.traces(self.model(unknowns), shots, signs) - observed
        left, whole = (torch.fft.rfft(part) * whitening for part in (residual, observed))
        return 1e6 * torch.view_as_real(left).square().sum() / whole.abs().square().sum()

    def errors(self, unknowns: torch.Tensor) -> list[float]:
        now, before = (
            (m - self.truth)[:2, self.scored] for m in (self.model(unknowns), self.start)
        )
        return (now.norm(dim=1) / before.norm(dim=1)).tolist()


def main() -> None:
    warnings.filterwarnings("ignore", "max_vel")
    torch.set_num_threads(1)
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    peer, limit = Peer(dict(np.load(sys.argv[1]))), float(sys.argv[2])
    unknowns = torch.zeros(2, *peer.rock.shape, requires_grad=True)
    adam, mean, seconds, step = torch.optim.Adam([unknowns], RATE, MOMENTA), 0.0, 0.0, 0
    while seconds < limit:
        began, step = process_time(), step + 1
        adam.param_groups[0]["lr"] = RATE / (1 + step / 150) ** 0.5
        adam.zero_grad()
        peer.misfit(
            unknowns, FIRST_TOP + (TOP - FIRST_TOP) * min(step / RISING_STEPS, 1)
        ).backward()
        adam.step()
        # A running mean of the last fifth of the iterates evens out their crosstalk.
        mean = mean + (unknowns.detach() - mean) * min(8 / step, 1)
        seconds += process_time() - began
        print(json.dumps([seconds, *peer.errors(mean)]), flush=True)


if __name__ == "__main__":
    main()
