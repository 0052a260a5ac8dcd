"""`survcens datasets`."""

from argparse import Namespace

from .. import datasets


def run(arguments: Namespace, notes: list[str]) -> str:
    if arguments.name:
        return (
            datasets.load(arguments.name.replace("-", "_"))
            .to_csv(index=False, lineterminator="\n")
            .rstrip()
        )
    return "\n".join(
        f"{name}\n  {row.description}\n  Units: {row.units}. Source: {row.source}."
        for name, row in datasets.listing().iterrows()
    )
