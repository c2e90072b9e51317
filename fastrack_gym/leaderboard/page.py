"""The report as one HTML page, with its plots drawn as inline SVG."""

import math
from collections.abc import Callable
from html import escape
from importlib import resources
from string import Template

import numpy as np

from fastrack_gym.leaderboard.statistics import OVERALL, Boards, Standing
from fastrack_gym.leaderboard.store import Row
from fastrack_gym.leaderboard.suite import SUITE_VERSION
from fastrack_gym.leaderboard.tables import COLUMNS, NOTES
from fastrack_gym.support.version import __version__
from fastrack_gym.viz.scene import Scene
from fastrack_gym.viz.shapes import outline

SceneOf = Callable[[Row], Scene]  # an episode's world


def to_html(boards: Boards, scene_of: SceneOf) -> str:
    sections, links = [], []
    for number, ((vehicle, level), standings) in enumerate(boards.items()):
        title = escape(f"{vehicle}: {level}")
        links.append(f'<a href="#board{number}">{title}</a>')
        parts = [f'<h2 id="board{number}">{title}</h2>', _table(standings), _losses(standings)]
        if level == OVERALL:
            parts += ['<div class="plots">', _intervals(standings, "score"), _intervals(standings, "success"), "</div>"]
        if level in (OVERALL, "Paper"):
            figures = "".join(_best_and_worst(each, scene_of) for each in standings)
            shown = " open" * (level == OVERALL)
            parts.append(
                f"<details{shown}><summary>Best and worst episodes, from above</summary>"
                f'<div class="paths">{figures}</div></details>'
            )
        sections.append(f"<section>{''.join(parts)}</section>")
    template = Template(resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    about = f"Suite {SUITE_VERSION}, fastrack-gym {__version__}. {NOTES} Click a column's title to sort by it."
    return template.substitute(about=escape(about), links=" ".join(links), sections="\n".join(sections))


def _table(standings: list[Standing]) -> str:
    def cell(standing: Standing, index: int) -> str:
        order = COLUMNS[index].order(standing)
        key = "" if isinstance(order, str) else f' data-order="{-1 if math.isnan(order) else order}"'
        tie = f' title="not separable from {escape(", ".join(standing.tied_with))}"' * (
            index == 0 < len(standing.tied_with)
        )
        return f"<td{key}{tie}>{escape(COLUMNS[index].text(standing))}</td>"

    head = "".join(f"<th><button>{escape(column.title)}</button></th>" for column in COLUMNS)
    rows = "".join(
        f'<tr class="{_kind(each)}">{"".join(cell(each, index) for index in range(len(COLUMNS)))}</tr>'
        for each in standings
    )
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table></div>'


def _kind(standing: Standing) -> str:
    return "shielded" if standing.shielded else "bare"


def _losses(standings: list[Standing]) -> str:
    causes = dict.fromkeys(
        f"{s.planner} lost episodes: {row['error']}" for s in standings for row in s.rows if "error" in row
    )
    return "".join(f'<p class="loss">{escape(cause)}</p>' for cause in list(causes)[:10])


def _intervals(standings: list[Standing], name: str) -> str:
    """A dot and its interval for each entrant, on a scale from 0 to 1."""
    left, width, bottom = 230, 300, 24 + 22 * len(standings)
    marks = [f'<text x="{left}" y="12" class="heading">{name.title()}, with its 95% interval</text>']
    for tick in (0, 0.25, 0.5, 0.75, 1):
        x = left + width * tick
        marks.append(
            f'<path d="M{x} 20V{bottom}" class="grid"/>'
            f'<text x="{x}" y="{bottom + 14}" text-anchor="middle">{tick:g}</text>'
        )
    for row, standing in enumerate(standings):
        y, shares = 34 + 22 * row, (getattr(standing, name), *getattr(standing, f"{name}_interval"))
        x, low, high = (round(left + width * share, 1) for share in shares)
        marks.append(f'<text x="{left - 10}" y="{y + 4}" text-anchor="end">{escape(standing.planner[:36])}</text>')
        marks.append(f'<g class="{_kind(standing)}"><path d="M{low} {y}H{high}"/><circle cx="{x}" cy="{y}" r="4"/></g>')
    return f'<svg viewBox="0 0 {left + width + 20} {bottom + 20}" role="img">{"".join(marks)}</svg>'


def _best_and_worst(standing: Standing, scene_of: SceneOf) -> str:
    ran = sorted((row for row in standing.rows if "path" in row), key=lambda row: (row["score"], not row["collided"]))
    pairs = [("best", ran[-1]), ("worst", ran[0])] if ran else []
    figures = "".join(_episode(label, row, scene_of(row)) for label, row in pairs)
    return f"<div><h3>{escape(standing.planner)}</h3>{figures}</div>"


def _episode(label: str, row: Row, scene: Scene) -> str:
    scale = 200 / (scene.high - scene.low)[:2].max()

    def place(points: object) -> np.ndarray:
        return ((np.asarray(points)[..., :2] - [scene.low[0], scene.high[1]]) * [scale, -scale]).round(1)

    def listed(points: object) -> str:
        return " ".join(f"{x:g},{y:g}" for x, y in place(points))

    def dot(point: object, radius: float, kind: str) -> str:
        x, y = place(point)
        return f'<circle cx="{x:g}" cy="{y:g}" r="{radius:.1f}" class="{kind}"/>'

    marks = [
        dot(each["low"], each["radius"] * scale, "obstacle")
        if each["radius"]
        else f'<polygon points="{listed(outline(each))}" class="obstacle"/>'
        for each in scene.obstacles
    ]
    marks += [dot(scene.goal.center, scene.goal.radius * scale, "goal"), dot(row["path"][0], 3, "start")]
    marks += [f'<polyline points="{listed(row["path"])}"/>', dot(row["path"][-1], 4, "crash") * row["collided"]]
    width, height = (scene.high - scene.low)[:2] * scale
    outcome = "collided" if row["collided"] else f"{row['duration']:.0f} s" if row["success"] else "out of time"
    caption = f"{label}: {escape(row['level'])} #{row['seed'] % 1000}, {outcome}"
    picture = f'<svg viewBox="0 0 {width:.0f} {height:.0f}">{"".join(marks)}</svg>'
    return f"<figure>{picture}<figcaption>{caption}</figcaption></figure>"
