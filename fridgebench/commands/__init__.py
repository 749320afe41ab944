"""Every command. Each imports what it needs when it runs, so help is quick."""

from collections.abc import Callable

import typer

from fridgebench.commands import fleets, importing, monitoring, ranking, scoring
from fridgebench.terminal import plain_errors

COMMANDS: dict[str, Callable[..., None]] = {
    "generate": fleets.generate,
    "info": fleets.info,
    "plot": fleets.plot,
    "export": fleets.export,
    "verify": fleets.verify,
    "import": importing.import_files,
    "monitor": monitoring.monitor,
    "repaired": monitoring.repaired,
    "rank": ranking.rank,
    "latex": ranking.latex,
    "score": scoring.score,
    "robustness": scoring.robustness,
}


def main() -> None:
    app = typer.Typer(
        help="Simulate, import, inspect, score and monitor refrigerators.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for name, command in COMMANDS.items():
        app.command(name)(command)
    with plain_errors():
        app(prog_name="fridgebench")
