"""What the scripts on the five papers share: their argument, their floods and their tables."""

import argparse

import pandas as pd

import fastcop as fc


def arguments(description):
    """Return a parser for the optional record."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "record", nargs="?", help="a gauge file or a table of floods (default: the Tippecanoe)"
    )
    return parser


def load_floods(path, needs=("peak", "volume", "duration"), **rule):
    """Return a table of floods as it is, or cut daily flows by a rule of `flood_events`."""
    record = fc.example_floods() if path is None else fc.records.read_record(path)
    floods = fc.flood_events(record, **rule) if isinstance(record, pd.Series) else record
    if missing := [name for name in needs if name not in floods]:
        raise SystemExit(
            f"{path} has no {' or '.join(missing)}; give daily flows or a fuller table"
        )
    print("", floods.attrs["summary"], *floods.attrs["notes"], sep="\n")
    return floods


def show(title, table, index=False):
    """Print a DataFrame, or a list of dicts, under a title."""
    text = pd.DataFrame(table).to_string(index=index, float_format="{:.6g}".format)
    print(f"\n{title}\n{text}")


def compare(title, rows):
    """Print rows of (label, the paper's figure, ours)."""
    print(f"\n{title:<60}  {'paper':>14}  {'fastcop':>10}")
    for label, printed, ours in rows:
        print(f"  {label:<58}  {printed:>14}  {ours:>10.6g}")
