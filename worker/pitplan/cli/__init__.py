"""The `pitplan` command. A command imports what it needs when it runs, so that `--help` answers at once."""

import click

from pitplan.cli import (
    backtest,
    backup,
    check,
    dead_letters,
    demo,
    fit,
    init,
    preview,
    report,
    run,
    send,
    share,
    show,
    simulate,
    solve,
    status,
    trial,
    user,
    workshop,
)


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 110}
)
@click.version_option(package_name="pitplan")
def main() -> None:
    """Plan when to bring each vehicle in, and which jobs to do together.

    Any option can also be set in the environment: --redis-url as PITPLAN_REDIS_URL, and so on.
    """


for _command in (
    init.init,
    run.run,
    demo.demo,
    solve.solve,
    send.send,
    status.wait,
    status.status,
    show.show,
    workshop.workshop,
    report.report,
    backtest.backtest,
    user.user,
    share.share,
    trial.try_,
    check.check,
    preview.preview,
    dead_letters.dead_letters,
    simulate.simulate,
    fit.fit,
    backup.export,
    backup.import_,
):
    main.add_command(_command)
