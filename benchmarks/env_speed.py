"""Step rates as ratios to CartPole-v1 in the same run, start-up time, and memory. Run it on an idle machine."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace

import gymnasium as gym
import numpy as np

from fastrack_gym import Ball, Box

IDS = [f"FaSTrack-{name}-Medium-v0" for name in ("Quad10D", "Quad8D", "Car5D")]
ROUNDS, BATCH = 3, 1024


def held_actions(space, count):
    """Random, and each held for ten steps, so that the agent travels and meets walls."""
    space.seed(0)
    return [action for _ in range(count // 10) for action in [space.sample()] * 10]


def single_rate(env, steps=20_000):
    actions = held_actions(env.action_space, steps)
    if isinstance(env.action_space, gym.spaces.Discrete):  # held, they would only make CartPole reset more
        actions = np.random.default_rng(0).integers(2, size=steps).tolist()
    env.reset(seed=0)
    began = time.perf_counter()
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()
    return steps / (time.perf_counter() - began)


def batch_rate(envs, steps=600):
    """Episodes are cut to 300 steps, about what a trained agent takes, so that resets count in full."""
    actions = held_actions(envs.action_space, steps)
    envs.reset(seed=0)
    began = time.perf_counter()
    for action in actions:
        envs.step(action)
    return steps * envs.num_envs / (time.perf_counter() - began)


def start_up(env_id, **variables):
    code = f"import gymnasium as gym; e = gym.make('fastrack_gym:{env_id}'); e.reset(); e.step(e.action_space.sample())"
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", code], env={**os.environ, **variables}, check=True, capture_output=True)
    return time.perf_counter() - began


def kilobytes_each(make, count):
    make(1)
    tracemalloc.start()
    kept = make(count)
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del kept
    return size / count / 1000


def started(env):
    env.reset(seed=0)
    env.step(env.action_space.sample())
    return env


def tiled(world, copies):
    """The same obstacles again and again along x, so at the same density."""
    width, obstacles = np.ptp(world.bounds[0]), []
    for shift in np.outer(np.arange(copies) * width, np.eye(world.dimension)[0]):
        for each in world.obstacles:
            is_box = isinstance(each, Box)
            obstacles.append(
                Box(each.min + shift, each.max + shift) if is_box else Ball(each.center + shift, each.radius)
            )
    bounds = ((world.bounds[0][0], world.bounds[0][0] + copies * width), *world.bounds[1:])
    return replace(world, bounds=bounds, obstacles=obstacles)


def measure(env_id):
    cartpole, env = gym.make("CartPole-v1"), started(gym.make(env_id))
    envs = gym.make_vec(env_id, BATCH, max_episode_steps=300)
    crowds = [gym.make_vec(env_id, BATCH, world=tiled(env.unwrapped.world, copies)) for copies in (1, 10, 100)]
    rounds = [
        [single_rate(cartpole), single_rate(env), batch_rate(envs), *(batch_rate(each, 200) for each in crowds)]
        for _ in range(ROUNDS)
    ]
    peer, single, batch, few, many, most = np.median(rounds, axis=0)
    with tempfile.TemporaryDirectory() as empty:
        cold, warm = start_up(env_id, FASTRACK_GYM_CACHE=empty), min(start_up(env_id) for _ in range(3))
    singles = kilobytes_each(lambda count: [started(gym.make(env_id)) for _ in range(count)], 100)
    batched = kilobytes_each(lambda count: started(gym.make_vec(env_id, count)), BATCH)
    return {
        "CartPole-v1 (steps/s)": f"{peer:,.0f}",
        "One env through `gym.make`": f"{single / peer:.2f} x",
        f"A batch of {BATCH:,}": f"{batch / peer:.1f} x",
        "Start to first step, kernels cached": f"{warm:.1f} s",
        "The same, first time ever": f"{cold:.0f} s",
        "Memory for each further env, single / batch": f"{singles:.0f} / {batched:.0f} kB",
        "Step time at 10 / 100 times the obstacles": f"{few / many:.2f} / {few / most:.2f} x",
    }


if __name__ == "__main__":
    columns = {env_id: measure(env_id) for env_id in sys.argv[1:] or IDS}
    print("| Figure | " + " | ".join(env_id.split("-")[1] for env_id in columns) + " |\n|---|" + "---|" * len(columns))
    for figure in next(iter(columns.values())):
        print(f"| {figure} | " + " | ".join(column[figure] for column in columns.values()) + " |")
