"""The command `pitplan solve`."""

import click

from pitplan.cli.errors import file_errors
from pitplan.cli.options import encoding


@click.command()
@click.argument("file", default="-")
@encoding
def solve(file: str, encoding: str | None) -> None:
    """Plan without Redis.

    Reads one JSON problem, or JSON Lines, from FILE or standard input, and prints one line for each.
    """
    import json

    from pitplan.engine import solver
    from pitplan.files.documents import documents
    from pitplan.files.text import FileError, as_text, binary_input
    from pitplan.messages.problems import plan_as_json, read_problem

    failed = 0
    with file_errors(file), as_text(binary_input(file), encoding) as text:
        for line, document in documents(text, unwrap_arrays=False):
            try:
                if isinstance(document, FileError):
                    raise document
                problem = read_problem(document)
                plan = solver.solve(problem)
                answer = json.dumps(plan_as_json(plan, problem), allow_nan=False)
            except ValueError as error:
                # A bad problem gets a line too, so that the answers stay in step with the input.
                answer = json.dumps({"error": str(error), "line": line})
                failed += 1
            click.echo(answer)
    if failed:
        raise click.ClickException(f"{failed} problem(s) could not be solved.")
