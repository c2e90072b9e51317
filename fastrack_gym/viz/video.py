"""Record an episode as a GIF or an MP4."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from fastrack_gym.support.errors import import_extra, require_choice
from fastrack_gym.support.files import PathLike, replacing, require_writable
from fastrack_gym.support.progress import progress_bar
from fastrack_gym.viz.display import Display, load_pygame
from fastrack_gym.viz.scene import Scene

MOST_FRAMES = 300


class Recorder:
    """Collects an episode's scenes. A long episode is thinned to every 2nd, 4th... step, and so sped up."""

    def __init__(self, path: PathLike, dt: float) -> None:
        self._path, self._dt = Path(path), dt
        self._scenes: list[Scene] = []
        self._stride, self._steps = 1, 0
        # Fail before the episode is run, not after.
        require_choice("a video's file type", self._path.suffix.lower(), (".gif", ".mp4"))
        require_writable(path)
        load_pygame()

    def add(self, scene: Callable[[], Scene]) -> None:
        if self._steps % self._stride == 0:
            self._scenes.append(scene())
        if len(self._scenes) > MOST_FRAMES:
            self._scenes, self._stride = self._scenes[::2], 2 * self._stride
        self._steps += 1

    def write(self, last: Scene) -> None:
        display, scenes = Display("rgb_array", 1 / self._dt), [*self._scenes, last]
        frames = [display.show(scene) for scene in progress_bar("drawing", True, iterable=scenes, leave=False)]
        with replacing(self._path) as scratch:
            (_write_gif if scratch.suffix.lower() == ".gif" else _write_mp4)(scratch, frames, 1 / self._dt)


def _write_gif(path: Path, frames: Sequence[np.ndarray], fps: float) -> None:
    """One palette for all frames, so that each stores only what has changed."""
    samples = np.vstack([frames[index] for index in np.linspace(0, len(frames) - 1, 5).astype(int)])
    palette = Image.fromarray(samples).quantize(200, Image.Quantize.FASTOCTREE)
    first, *rest = (Image.fromarray(each).quantize(palette=palette, dither=Image.Dither.NONE) for each in frames)
    # GIF counts in hundredths of a second. Rounding the running total keeps the speed right.
    durations = (10 * np.diff(np.rint(np.arange(len(frames) + 1) * 100 / fps))).tolist()
    first.save(path, save_all=True, append_images=rest, duration=[*durations[:-1], 1500], loop=0)


def _write_mp4(path: Path, frames: Sequence[np.ndarray], fps: float) -> None:
    size = frames[0].shape[1::-1]
    writer = import_extra("imageio_ffmpeg", "viz").write_frames(str(path), size, fps=fps, quality=7)
    writer.send(None)
    for frame in frames:
        writer.send(frame)
    writer.close()
