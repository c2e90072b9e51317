"""Standings as text: for the terminal, in Markdown and in CSV. Users' names stay text in each."""

import csv
import dataclasses
import io
import math
import re
from collections.abc import Callable
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fastrack_gym.leaderboard.statistics import Boards, Standing

FORMAT_VERSION = 1  # of the CSV

NOTES = (
    "Score is success x T_ref / max(T, T_ref), with a bootstrap interval. Success has a Wilson interval, and "
    "collisions an exact upper limit on their chance per episode, all at 95%. An = marks a rank that a paired "
    "test cannot separate from another. Rows without the shield are not ranked. Filtered is the share of steps "
    "on which the action was changed, and HJ the share on which the safety controller acted."
)


class Column(NamedTuple):
    title: str
    text: Callable[[Standing], str]
    order: Callable[[Standing], float | str]
    is_brief: bool = True  # shown in the terminal too


def _number(title: str, name: str, pattern: str, is_brief: bool = True) -> Column:
    def text(standing: Standing) -> str:
        return "-" if math.isnan(value := getattr(standing, name)) else format(value, pattern)

    return Column(title, text, lambda standing: getattr(standing, name), is_brief)


COLUMNS = (
    Column("Rank", lambda s: f"{s.rank or '-'}{'=' * bool(s.tied_with)}", lambda s: s.rank or 1e9),
    Column("Planner", lambda s: s.planner, lambda s: s.planner),
    Column("Score", lambda s: "{:.2f} [{:.2f}, {:.2f}]".format(s.score, *s.score_interval), lambda s: s.score),
    Column("Success", lambda s: "{:.0%} [{:.0%}, {:.0%}]".format(s.success, *s.success_interval), lambda s: s.success),
    Column("Collisions", lambda s: f"{s.collisions}/{s.episodes} (≤ {s.collision_limit:.1%})", lambda s: s.collisions),
    _number("Errors", "errors", "d"),
    _number("Time (s)", "duration", ".1f"),
    _number("Path (m)", "path_length", ".1f", False),
    _number("Least clearance (m)", "least_clearance", ".3f", False),
    _number("Filtered", "intervention_rate", ".1%", False),
    _number("HJ", "safety_control_rate", ".1%", False),
    _number("Median (ms)", "median_ms", ".2g", False),
    _number("p99 (ms)", "p99_ms", ".3g"),
)


def print_boards(boards: Boards) -> None:
    console, columns = Console(), [column for column in COLUMNS if column.is_brief]
    console.width = max(console.width, 132)
    for (vehicle, level), standings in boards.items():
        table = Table(*(column.title for column in columns), title=Text(f"{vehicle}: {level}"), box=box.SIMPLE_HEAD)
        for standing in standings:
            table.add_row(*(Text(column.text(standing)) for column in columns))
        console.print(table)


def to_markdown(boards: Boards) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(cells) + " |"

    def plain(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&~!$])", r"\\\1", text)

    lines = ["# Leaderboard", "", NOTES]
    for (vehicle, level), standings in boards.items():
        lines += ["", f"## {vehicle}: {level}", "", line([c.title for c in COLUMNS]), line(["---"] * len(COLUMNS))]
        lines += [line([plain(s.planner) if c.title == "Planner" else c.text(s) for c in COLUMNS]) for s in standings]
    return "\n".join(lines) + "\n"


def to_csv(boards: Boards) -> str:
    records = []
    for (vehicle, level), standings in boards.items():
        for standing in standings:
            record: dict[str, object] = {"format_version": FORMAT_VERSION, "vehicle": vehicle, "level": level}
            for name in (field.name for field in dataclasses.fields(standing) if field.repr):
                if isinstance(value := getattr(standing, name), tuple):
                    record |= {name.replace("interval", end): x for end, x in zip(("low", "high"), value, strict=True)}
                else:
                    record[name] = "; ".join(value) if isinstance(value, list) else value
            records.append({name: _cell(value) for name, value in record.items()})
    text = io.StringIO()
    writer = csv.DictWriter(text, list(records[0]) if records else [], lineterminator="\n")
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue()


def _cell(value: object) -> object:
    """A spreadsheet would run text that begins like a formula. A leading apostrophe keeps it text."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
