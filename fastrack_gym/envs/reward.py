"""The reward. `docs/envs.md` shows why nothing pays more than arriving."""

from fastrack_gym.support.jit import Record, inlined
from fastrack_gym.world.geometry import between, norm, point_of

PROGRESS = 10.0  # for closing a distance of the world's diagonal
ARRIVAL = 10.0
TIME = 4.0  # over the whole time limit
INTERVENTION = 2.0  # if the action is changed by 1 or more on every step of the time limit
CRASH = 10.0


@inlined
def reward(course: Record, progress: float, result: Record, is_charged: bool, charged_steps: int) -> float:
    x, y, z = between(point_of(course.low), point_of(course.high))
    diagonal = norm((x, y, z if z < 1e8 else 0.0))
    running = (TIME + INTERVENTION * min(1.0, result.intervention)) / charged_steps if is_charged else 0.0
    return PROGRESS * progress / diagonal - running + ARRIVAL * result.is_success - CRASH * result.cost
