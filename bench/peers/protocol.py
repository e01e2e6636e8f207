"""The worker's side of the conversation that bench/internal/harness describes."""

import json
import math
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from safetensors.numpy import load_file, save_file

Arrays = dict[str, NDArray[Any]]

# Adam's settings, which are the same for every system.
RATE, BETA1, BETA2, EPSILON = 1e-3, 0.9, 0.999, 1e-8


@dataclass(frozen=True)
class Job:
    """A workload.Job: what to run, and where its arrays are."""

    system: str
    threads: int
    inputs: str
    outputs: str
    model: str
    task: str
    samples: int = 0
    batch: int = 0
    rows: int = 0
    units: int = 0
    embedding: int = 0
    length: int = 0
    fixed_noise: bool = False

    def load(self) -> tuple[Arrays, Arrays]:
        """Returns the parameters' start values, and all other inputs."""
        arrays = load_file(self.inputs)
        names = [name for name in arrays if name.startswith("param/")]
        return {name.removeprefix("param/"): arrays.pop(name) for name in names}, arrays

    def noise_shape(self) -> tuple[int, ...]:
        """Returns the shape of the noise of one operation, which is empty if it has none."""
        widths = {"vae": (self.batch, 20), "planar": (2,), "ode": (6,), "logreg": (100,)}
        return (self.samples, *widths[self.model]) if self.model in widths else ()


class Runner(Protocol):
    """One system at work on one job."""

    note: str

    def run(self, count: int) -> float:
        """Does the operation that many times, waits for its end, and returns the last loss."""

    def report(self) -> Arrays:
        """Returns the noise and the results of the first operation, straight after it."""


def results(arrays: dict[str, Any]) -> Arrays:
    return {"result/" + name: np.asarray(value) for name, value in arrays.items()}


def observation_places(times: list[float], steps: int) -> list[tuple[int, float]]:
    """Returns the first step at or after each time, and how many steps it lies past the time."""
    places = [steps * t / times[-1] for t in times]
    return [(math.ceil(place), math.ceil(place) - place) for place in places]


def serve(start: Callable[[Job], Runner]) -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what libraries print is no answer

    def answer(**fields: object) -> None:
        print(json.dumps(fields), file=answers, flush=True)

    job = Job(**json.loads(sys.argv[1]))
    runner = start(job)
    loss = runner.run(1)
    answer(note=runner.note)
    for request in sys.stdin:
        if request.strip() == "report":
            arrays = {"loss": np.array([loss], float), **runner.report()}
            save_file({name: np.ascontiguousarray(a) for name, a in arrays.items()}, job.outputs)
            del arrays
            answer()
            continue
        began = time.perf_counter()
        loss = runner.run(int(request))
        seconds = time.perf_counter() - began
        if not math.isfinite(loss):
            sys.exit(f"the loss is {loss}")
        answer(seconds=seconds)
