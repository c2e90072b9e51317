"""Steer with the keyboard, and try to crash."""

from typing import Any

import gymnasium as gym
import numpy as np

from fastrack_gym.viz.display import load_pygame

HELP = "Arrow keys steer. W and S climb and descend. R starts again, and Esc quits."


def play(env: gym.Env, seed: int | None = None) -> tuple[int, int]:
    """Runs until its window is closed. The env must render to "human". Returns (steps, collisions)."""
    pygame = load_pygame()
    env.reset(seed=seed)
    size, held, steps, collisions = len(env.action_space.sample()), set(), 0, 0
    while True:
        restart = False
        for event in pygame.event.get():
            if event.type == pygame.QUIT or (event.type == pygame.KEYDOWN and event.key == pygame.K_ESCAPE):
                return steps, collisions
            if event.type == pygame.KEYDOWN:
                held.add(event.key)
                restart |= event.key == pygame.K_r
            elif event.type == pygame.KEYUP:
                held.discard(event.key)
        _, _, terminated, truncated, info = env.step(_action(pygame, held, size))
        steps, collisions = steps + 1, collisions + int(info["cost"])
        if terminated or truncated or restart:
            pygame.time.wait(0 if restart else 800)
            env.reset()


def _action(pygame: Any, held: set[int], size: int) -> np.ndarray:
    pairs = [(pygame.K_RIGHT, pygame.K_LEFT), (pygame.K_UP, pygame.K_DOWN), (pygame.K_w, pygame.K_s)]
    pushes = np.array([(more in held) - (less in held) for more, less in pairs], np.float32)
    return -pushes[:1] if size == 1 else np.resize(pushes, size)  # a car turns left for a positive action
