"""``fastcop analyze``."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from fastcop._base.files import check_targets
from fastcop.cli.options import ANALYSIS, EVENTS, READING, analysis_keywords, with_options
from fastcop.cli.structure import HYDROGRAPH, RESERVOIR, reservoir_keywords, write_hydrograph
from fastcop.cli.terminal import say
from fastcop.cli.warm_up import assisted


@with_options(ANALYSIS, RESERVOIR, HYDROGRAPH, EVENTS, READING)
def analyze(
    file: Annotated[Path | None, typer.Argument(help="A gauge file, or a table of floods.")] = None,
    example: Annotated[
        bool, typer.Option("--example", help="Analyse the bundled Tippecanoe River floods.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False,
    brief: Annotated[
        bool, typer.Option("--brief", help="Print only the design flood and what to check.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(help="Also write one self-contained page.", metavar="OUT.html")
    ] = None,
    save_model: Annotated[
        Path | None,
        typer.Option(help="Also save the model, for `fastcop simulate`.", metavar="OUT.json"),
    ] = None,
    **options: Any,
) -> None:
    """Give the joint return periods and design floods of a river.

    \b
    Examples:
      fastcop analyze --example --brief
      fastcop analyze gauge.rdb --report gauge.html
      fastcop analyze gauge.rdb --reservoir dam.csv --hydrograph design.csv
      fastcop analyze gauge.csv --variables peak,volume --event peak=9000,volume=3e5
      fastcop analyze gauge.csv --method pot --events-per-year 3 --json
    """  # noqa: D301
    if (file is None) != example:
        raise ValueError("give one gauge file, or --example for the bundled floods")
    if brief and as_json:
        raise ValueError("--brief shortens the text, and --json replaces it; give one of them")
    inputs = [path for path in (file, options["reservoir"]) if path]
    check_targets((report, save_model, options["hydrograph"]), inputs)
    import fastcop as fc

    keywords = analysis_keywords(options) | reservoir_keywords(options)
    source = file or fc.example_floods(wave=keywords["event_options"].pop("wave", "single"))
    with assisted("copula" not in keywords, keywords.get("n_jobs")):
        result = fc.analyze(source, **keywords)
    write_hydrograph(result, options)
    if report:
        from fastcop.report import write_report

        write_report(result, report)
    if save_model:
        fc.save(result.model or next(iter(result.margins.values())).best.model, save_model)
    if as_json:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False), flush=True)
    else:
        print(result.brief() if brief else result, flush=True)
    # Where both streams share a screen, the text has already shown them.
    if as_json or not (sys.stdout.isatty() and sys.stderr.isatty()):
        for warning in result.warnings:
            say(f"warning: {warning}")
