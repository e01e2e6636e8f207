"""A linear policy for Gymnasium's HalfCheetah, as an objective for `quasigrad minimize`.

With no argument it reads 102 weights a line, and prints minus the reward of a short episode.
Given a JSON result, it prints the mean reward of its best point over new, full-length episodes.
"""

import json
import sys
from pathlib import Path

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

TRAINING_STEPS = 250
FULL_STEPS = 1000
# For 8 positions and 9 velocities, so that good weights are of about unit scale.
INPUT_SCALE = np.array([0.8] * 8 + [0.05] * 9)


def reward(env: gymnasium.Env, weights: ArrayLike, steps: int) -> float:
    policy = np.reshape(weights, (6, 17)) * INPUT_SCALE
    observation, _ = env.reset()
    total = 0.0
    for _ in range(steps):
        observation, earned, *_ = env.step(np.clip(policy @ observation, -1, 1))
        total += float(earned)
    return total


def main() -> None:
    env = gymnasium.make("HalfCheetah-v5")
    if len(sys.argv) > 1:
        best = json.loads(Path(sys.argv[1]).read_bytes())["best"]
        env.reset(seed=1)
        rewards = [reward(env, best, FULL_STEPS) for _ in range(10)]
        print(
            f"reward {np.mean(rewards):.0f}, standard deviation {np.std(rewards):.0f}"
        )
        return
    env.reset(seed=0)
    for line in sys.stdin:
        weights = [float(word) for word in line.split()]
        print(-reward(env, weights, TRAINING_STEPS), flush=True)


if __name__ == "__main__":
    main()
