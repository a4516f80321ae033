"""Play a scenario on a served chip.

The chip keeps its state and its time from one client to the next; start the scenario with
`reset` to begin at power-on.
"""

import argparse
from contextlib import closing

from ledemu.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_address(parser)
    parser.add_argument("scenario", metavar="SCENARIO", help="a file, or - for standard input")
    options.add_outputs(parser)


def run(args: argparse.Namespace) -> int:
    from ledemu.cli.saving import requested
    from ledemu.cli.transcript import transcript
    from ledemu.clients.remote import RemoteBench
    from ledemu.formats.scenario import parse_scenario, read_scenario_text
    from ledemu.formats.text import display_name

    text = read_scenario_text(args.scenario)
    trace, timeout_s = bool(requested(args)), options.timeout_s(args)
    bench = RemoteBench(args.address, timeout_s=timeout_s, trace=trace, name="ledemu send")
    with closing(bench):
        scenario = parse_scenario(text, bench.description, display_name(args.scenario))
        with transcript(args, bench, None, [args.scenario]) as out:
            out.play_scenario(scenario)
            return out.conclude()
