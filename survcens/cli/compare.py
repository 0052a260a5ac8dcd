"""`survcens compare`."""

from argparse import Namespace

from ..errors import NoEstimateError
from ..models.comparison import compared
from .modelling import fixed_of, reader_of
from .output import as_json
from .profiles import ProfileFlags


def run(arguments: Namespace, notes: list[str]) -> str:
    profiles = ProfileFlags(arguments, notes)
    read, _, by_cause = reader_of(arguments, notes, profiles)
    table = compared(
        read, arguments.family, fixed_of(arguments), by_cause=by_cause, around=profiles.around
    )
    fitted = table["reason"] == ""
    if not fitted.any():
        raise NoEstimateError(table["reason"].iloc[0])
    if arguments.json:
        return as_json(table.reset_index().to_dict("records"))
    ranked = (
        table[fitted]
        .drop(columns="reason")
        .rename_axis(None)
        .to_string(float_format="{:.2f}".format)
    )
    return "\n".join(
        [ranked, *(f"{name}: {reason}" for name, reason in table["reason"][~fitted].items())]
    )
