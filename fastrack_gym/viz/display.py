"""Frames and windows for an env. pygame is loaded by the first frame."""

import os
import sys
from types import ModuleType
from typing import Any

from fastrack_gym.support.errors import import_extra
from fastrack_gym.viz.scene import Scene


def load_pygame() -> ModuleType:
    """With fonts only: `pygame.init()` would also start the sound driver, which prints noise."""
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    pygame = import_extra("pygame", "viz")
    pygame.font.init()
    return pygame


class Display:
    def __init__(self, mode: str | None, fps: float) -> None:
        self._mode, self._fps = mode, fps
        self._clock: Any = None  # set while the window is open

    def show(self, scene: Scene) -> Any:
        """Return the frame or, in "human" mode, put it in a window, in real time."""
        pygame = load_pygame()
        from fastrack_gym.viz.frame import draw_frame

        surface = draw_frame(scene)
        if self._mode != "human":
            return pygame.surfarray.array3d(surface).swapaxes(0, 1).copy()
        if self._clock is None or pygame.display.get_surface() is None:
            _open_window(pygame, surface.get_size())
            self._clock = pygame.time.Clock()
        pygame.display.get_surface().blit(surface, (0, 0))
        pygame.event.pump()
        pygame.display.flip()
        self._clock.tick(self._fps)
        return None

    def close(self) -> None:
        """Only the window: `pygame.quit()` would take the fonts from every other env."""
        if self._clock is not None:
            self._clock = None
            load_pygame().display.quit()

    def __reduce__(self) -> tuple[type, tuple]:
        return Display, (self._mode, self._fps)


def _open_window(pygame: ModuleType, size: tuple[int, int]) -> None:
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        os.environ.setdefault("SDL_VIDEODRIVER", "dummy")  # SDL would print errors while it looks for a screen
    pygame.display.init()
    pygame.display.set_mode(size)
    pygame.display.set_caption("fastrack-gym")
