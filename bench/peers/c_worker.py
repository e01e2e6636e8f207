"""Hand-fused C for the ODE. Only the solve and its adjoint are timed: not the noise or the KL term."""

import ctypes
import math
import subprocess
from pathlib import Path

import numpy as np
from protocol import Arrays, Job, observation_places, results, serve


class Problem(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int) for name in ("samples", "steps", "observations")),
        ("h", ctypes.c_float),
        *((name, ctypes.c_void_p) for name in ("place", "past", "observed", "unknowns", "squares", "gradient")),
    )


class CRunner:
    def __init__(self, job: Job) -> None:
        if job.samples % 32:
            raise ValueError("the C solver takes samples 32 at a time")
        library, flags = job.outputs + ".so", ["-O3", "-march=native", "-fopenmp"]
        subprocess.run(["gcc", *flags, "-shared", "-fPIC", "-o", library, Path(__file__).with_name("lotka.c")], check=True)
        self.library, self.note = ctypes.CDLL(library), "gcc " + " ".join(flags)
        self.job, (self.params, self.given) = job, job.load()
        self.mean, self.sd = np.logaddexp(0, self.params["mean"]), np.logaddexp(0, self.params["sd"])
        self.noise = np.random.default_rng(0).standard_normal(job.noise_shape(), np.float32)
        self.draws = self.mean + self.sd * self.noise
        self.squares, self.gradient = np.zeros(job.samples, np.float32), np.zeros((6, job.samples), np.float32)
        place, past = zip(*observation_places(self.given["times"].tolist(), job.length), strict=True)
        self.arrays = (
            np.array(place, np.int32), np.array(past, np.float32), self.given["observed"],
            np.ascontiguousarray(np.abs(self.draws).T), self.squares, self.gradient,
        )
        h = float(self.given["times"][-1]) / job.length
        self.problem = Problem(job.samples, job.length, len(place), h, *(a.ctypes.data for a in self.arrays))
        self.offset = (self.mean - self.given["prior.mean"]) / self.given["prior.sd"]
        ratio = self.sd / self.given["prior.sd"]
        self.rest = float(np.sum((self.offset**2 + ratio**2 - 1) / 2 - np.log(ratio)))
        self.rest += self.given["observed"].size * math.log(0.1 * math.sqrt(2 * math.pi))

    def run(self, count: int) -> float:
        self.library.run(ctypes.byref(self.problem), count, 1 if self.job.system == "c-serial" else self.job.threads)
        return float(self.squares.mean()) / 0.1**2 + self.rest

    def report(self) -> Arrays:
        by_draw, prior_sd = self.gradient.T * np.sign(self.draws) / 0.1**2, self.given["prior.sd"]
        by_value = {
            "mean": by_draw.mean(0) + self.offset / prior_sd,
            "sd": (by_draw * self.noise).mean(0) + self.sd / prior_sd**2 - 1 / self.sd,
        }
        gradient = {name: g / (1 + np.exp(-self.params[name])) for name, g in by_value.items()}
        return {"noise": self.noise, **results(gradient)}


if __name__ == "__main__":
    serve(CRunner)
