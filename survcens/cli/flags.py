"""The command line's flags and help. It imports nothing heavy, so that help appears at once."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn, get_args

from .. import __version__, choices

EXAMPLES = {
    "fit": [
        "survcens fit flood --family inverse-weibull",
        "survcens fit test.xlsx --time hours --event status --plot fit.png",
        'survcens fit times.txt --scheme "HybridI(n=20, failures=18, time_limit=0.5)"',
        "survcens fit paper.csv --time minutes --removed removed --json",
        'survcens fit motor_insulation --formula "arrhenius(temp)" --at temp=130',
        "survcens fit generator_fans --fix shape=2 --side lower",
        "survcens fit generator_fans --quantile 0.01 --age 5000 --check",
        "survcens fit generator_fans --fix shape=1 --failure-rate 8760 --alpha 0.4",
        "survcens fit ball_bearings --planned 1 --unplanned 8 --interval profile",
        "survcens fit modes.csv --cause mode",
        "survcens fit motor_insulation --each temp --interval profile --output ranked.xlsx",
        "survcens fit generator_fans --within 5000 --periods 4 --replace --cost 400",
        'survcens fit units.csv --profiles ramps.csv --formula "np.log(volts)" --interval log',
        "survcens fit fleet.csv --start sold --end failed --as-of 2025-01-01 --within 90",
        'survcens fit insulating_fluid --next-test "TypeII(10, 3)"',
    ],
    "bayes": [
        'survcens bayes generator_fans --prior "shape=Gamma(8, 6)" --age 5000',
        'survcens bayes generator_fans --prior "B10=loguniform(1000, 10000)" --loss absolute',
    ],
    "report": [
        "survcens report generator_fans --output fans.html",
        "survcens report returns.xlsx --nevada shipped --within 1 --periods 6 --output w.html",
    ],
    "survival": [
        "survcens survival generator_fans --plot fans.png",
        "survcens survival motor_insulation --group temp --alpha 0.1",
    ],
    "compare": [
        "survcens compare generator_fans",
        "survcens compare test.csv --time hours --censored suspended",
    ],
    "plan": [
        "survcens plan --shape 2 --scale 1000 --n 20 --failures 8 --max-duration 900",
        'survcens plan --shape 2 --scale 1000 --scheme "HybridI(20, 10, 800)"',
        "survcens plan --shape 2 --scale 1000 --precision 1.5 --time-limit 800",
        "survcens plan --reliability 0.96 --at 1000 --shape 2 --duration 1500 --alpha 0.1",
        "survcens plan --reliability 0.9 --at 100 --good-reliability 0.98 --producer-risk 0.1",
        "survcens plan --required-mtbf 2500 --design-mtbf 5000 --producer-risk 0.2 --alpha 0.2",
        'survcens plan --formula "arrhenius(temp)" --param "arrhenius(temp)=0.726" --shape 1.667 '
        "--through temp=50 183 0.001 --use temp=50 --highest temp=120 --n 300 --time-limit 183",
    ],
    "datasets": ["survcens datasets", "survcens datasets flood > flood.csv"],
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"survcens: {message}. See '{self.prog} --help'.\n")


_NEED_A_FAMILY = (
    *("weights", "lot", "fix", "formulas"),
    *("profiles", "profiles_sheet", "profile_column", "acts_on", "repeat"),
)


def _epilog(examples: Sequence[str]) -> dict[str, Any]:
    text = "examples:\n" + "\n".join(f"  {example}" for example in examples)
    return {"epilog": text, "formatter_class": argparse.RawDescriptionHelpFormatter}


def _add_field_arguments(parser: argparse.ArgumentParser) -> None:
    field = parser.add_argument_group("field data")
    field.add_argument("--start", metavar="COLUMN", help="the date of entering service")
    field.add_argument("--end", metavar="COLUMN", help="the date of failure; empty for a survivor")
    field.add_argument(
        "--as-of", metavar="DATE", help="the date or period up to which failures are known"
    )
    field.add_argument("--unit", help="of the ages: days (default), hours, weeks, months or years")
    field.add_argument(
        "--late",
        choices=("raise", "censor"),
        help="with censor, use only what was known at --as-of, as a back-test needs",
    )
    order = field.add_mutually_exclusive_group()
    order.add_argument("--dayfirst", action="store_const", const=True, help="03/04 is in April")
    order.add_argument(
        "--monthfirst", dest="dayfirst", action="store_const", const=False, help="03/04 is in March"
    )
    field.add_argument(
        "--nevada",
        metavar="COLUMN",
        nargs="?",
        const="shipped",
        help="the file is a Nevada chart, with the units shipped in this column (default: shipped)",
    )
    field.add_argument(
        "--first-period",
        choices=("next", "shipment"),
        help="whether age 1 in a chart is the period after a shipment, or that of the shipment",
    )
    field.add_argument(
        "--cumulative",
        action=argparse.BooleanOptionalAction,
        help="whether a chart's cells are each lot's running totals",
    )
    field.add_argument(
        "--warranty",
        type=float,
        metavar="AGE",
        help="the age up to which failures are recorded, and a forecast counts them",
    )
    field.add_argument(
        "--usage", metavar="COLUMN", help="the usage, such as miles, at each claim; life is in it"
    )
    field.add_argument(
        "--usage-rate",
        metavar="DISTRIBUTION",
        help='the usage in one --unit of time, as in "lognormal(mu=3.5, sigma=0.5)"',
    )
    field.add_argument(
        "--usage-limit", type=float, metavar="USAGE", help="the usage at which a warranty ends"
    )


def _add_profile_arguments(parser: argparse.ArgumentParser) -> None:
    stress = parser.add_argument_group("a stress that varies")
    stress.add_argument(
        "--profiles", metavar="FILE", help="the stress on test: a column 'time', and the stresses"
    )
    stress.add_argument(
        "--profiles-sheet", metavar="SHEET", help="their sheet, in that file or in the data's own"
    )
    stress.add_argument(
        "--profile-column",
        metavar="COLUMN",
        help="names the profiles, there and in the data (default: profile)",
    )
    stress.add_argument(
        "--acts-on",
        choices=("life", "hazard"),
        help="cumulative exposure (life, the default) or a tampered failure rate (hazard)",
    )
    stress.add_argument(
        "--repeat", action="store_true", help="each profile repeats; otherwise its last row holds"
    )


def _add_data_arguments(parser: argparse.ArgumentParser) -> None:
    # These bear on how the data are read, but not every command has them.
    parser.set_defaults(each=None, in_service=None, cluster=None, within=None)
    parser.add_argument(
        "source",
        metavar="FILE_OR_DATASET",
        help="CSV, TSV, xlsx, xls, ods, Parquet, a list of numbers, or a bundled data set",
    )
    test = parser.add_argument_group("the test")
    for flag, text in {
        "--time": "the times",
        "--event": "the status, where 1 or yes marks a failure",
        "--censored": "the status, where 1 or yes marks a survivor",
        "--count": "the units in each row",
        "--at-risk": "the units on test just before each readout; --count has its failures",
        "--tested": "the units inspected once at each age; --count has their failures",
        "--lower": "for intervals: when a unit was last seen working",
        "--upper": "for intervals: when it was found failed; empty for a survivor",
        "--entry": "the age at which a unit came under observation; with --start, that date",
        "--right-truncation": "the age by which a unit had to fail to be on record",
        "--cause": "the mode of each failure; each is fitted as a competing risk",
        "--weights": "a weight on each row's log-likelihood",
        "--lot": "the lot or rig of each row; each gets a random effect, as by (1 | COLUMN)",
        "--group": "the group or test of each row; each gets its own scale",
    }.items():
        test.add_argument(flag, metavar="COLUMN", help=text)
    test.add_argument(
        "--removed",
        metavar="COLUMN",
        action="append",
        help="the units withdrawn at each failure (twice for JointProgressive)",
    )
    test.add_argument(
        "--ignore",
        metavar="COLUMN",
        action="append",
        help="a column that is no status, count or earlier time, whatever it looks like",
    )
    test.add_argument("--scheme", help='the plan that was run, such as "TypeII(20, 8)"')
    test.add_argument(
        "--formula", help='a formula, or its right side alone, such as "arrhenius(temp)"'
    )
    test.add_argument(
        "--formulas",
        action="append",
        metavar="FORMULA",
        help='one for another parameter, such as "shape ~ 0 + design"',
    )
    test.add_argument(
        "--fix", action="append", metavar="NAME=VALUE", help="a known parameter, such as shape=2"
    )
    _add_profile_arguments(parser)
    _add_field_arguments(parser)
    file = parser.add_argument_group("the file, where it is ambiguous")
    file.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,"
    )
    file.add_argument("--delimiter", help="the mark between cells")
    file.add_argument("--encoding", help="such as cp1252")
    file.add_argument("--sheet", help="the name of the sheet")
    file.add_argument(
        "--header", type=int, metavar="LINE", help="the line that holds the column names"
    )
    file.add_argument(
        "--layout",
        choices=("table", "list", "wide"),
        help="wide is a column of times for each group",
    )
    file.add_argument(
        "--failed", action="append", metavar="WORD", help="a status word that means failed"
    )


def _add_decision_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("decisions")
    group.add_argument(
        "--against",
        action="append",
        metavar="GROUP",
        help="give the ratio of each life to that of this group (default: the first in the data), "
        "or to that at NAME=VALUE",
    )
    group.add_argument(
        "--failure-rate",
        type=float,
        nargs="+",
        metavar="AGE",
        help="give the average failure rate up to this age; for hours, in FIT too",
    )
    group.add_argument(
        "--allowable-stress",
        metavar="NAME",
        help="give the level of this stress at which B10, or --quantile, equals --life",
    )
    group.add_argument("--life", type=float, nargs="+", metavar="AGE", help="the life required")
    group.add_argument(
        "--planned",
        type=float,
        metavar="COST",
        help="the cost of a planned replacement: give the best age for one, with --unplanned",
    )
    group.add_argument("--unplanned", type=float, metavar="COST", help="the cost of a failure")


def _add_question_arguments(parser: argparse.ArgumentParser) -> None:
    _add_data_arguments(parser)
    # Not every command that asks questions has these flags.
    parser.set_defaults(side=None, given=None, next_test=None, plot=None, check=False, table=None)
    parser.add_argument("--form", choices=("scale", "rate"), help="the parameter to report")
    parser.add_argument(
        "--at",
        action="append",
        metavar="NAME=VALUE",
        help="a condition of use, at which to give life and reliability",
    )
    parser.add_argument(
        "--duty-cycle",
        metavar="FILE",
        help="one cycle of the stress in use, laid out as --profiles; life is given under it",
    )
    parser.add_argument(
        "--duty-cycle-sheet", metavar="SHEET", help="its sheet, in that file or in the data's own"
    )
    parser.add_argument(
        "--quantile",
        "--quantiles",
        dest="quantiles",
        type=float,
        nargs="+",
        action="extend",
        metavar="FRACTION",
        help="give the life by which this fraction fails, such as 0.01 for B1",
    )
    parser.add_argument(
        "--age",
        "--ages",
        dest="ages",
        type=float,
        nargs="+",
        action="extend",
        metavar="AGE",
        help="give the reliability at this age",
    )
    _add_decision_arguments(parser)
    parser.add_argument(
        "--within", type=float, metavar="TIME", help="forecast the failures in this much more time"
    )
    parser.add_argument("--periods", type=int, help="forecast each of so many such periods")
    parser.add_argument(
        "--in-service", metavar="COLUMN", help="1 or yes marks a survivor that can still fail"
    )
    parser.add_argument(
        "--shipments",
        type=int,
        nargs="+",
        metavar="UNITS",
        help="the new units that enter service as each period begins",
    )
    parser.add_argument(
        "--replace", action="store_true", help="replace each failed unit: forecast the spares"
    )
    parser.add_argument("--cost", type=float, help="of one failure: forecast the cost")


def _add_fit_arguments(parser: argparse.ArgumentParser) -> None:
    _add_question_arguments(parser)
    parser.add_argument(
        "--interval",
        choices=get_args(choices.LikelihoodMethod),
        help="the method for confidence intervals (default: best)",
    )
    parser.add_argument(
        "--estimator",
        default="mle",
        choices=get_args(choices.EstimatorName),
        help="any but mle (the default) gets bootstrap intervals",
    )
    parser.add_argument("--robust", action="store_true", help="use sandwich errors")
    parser.add_argument("--cluster", metavar="COLUMN", help="use errors clustered by this column")


def _add_bayes_arguments(parser: argparse.ArgumentParser) -> None:
    _add_question_arguments(parser)
    group = parser.add_argument_group("the posterior")
    group.add_argument(
        "--prior",
        action="append",
        metavar="NAME=PRIOR",
        help="on a parameter or on a life such as B10: Gamma(shape, rate), Beta(a, b), or a SciPy "
        "distribution such as lognorm(0.3, scale=900)",
    )
    group.add_argument(
        "--method",
        default="auto",
        choices=get_args(choices.BayesMethod),
        help="the last two give estimates without intervals",
    )
    group.add_argument("--draws", type=int, default=10000, help="(default: 10000)")
    group.add_argument(
        "--loss",
        default="squared",
        choices=get_args(choices.Loss),
        help="for the estimates (default: squared, which gives the posterior mean)",
    )
    group.add_argument("--c", type=float, default=1.0, help="the constant of that loss")
    group.add_argument(
        "--interval",
        default="hpd",
        choices=get_args(choices.CredibleMethod),
        help="the shortest credible interval (the default), or that with equal tails",
    )
    group.add_argument("--param", metavar="NAME", help="whose posterior --plot draws")


def _add_accelerated_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "to plan an accelerated test, with --time-limit, and --n (in all) or --precision"
    )
    group.add_argument(
        "--formula", help="the life-stress relation; give each coefficient with --param"
    )
    group.add_argument(
        "--formulas", action="append", metavar='"NAME ~ TERMS"', help="for another parameter"
    )
    group.add_argument(
        "--through",
        nargs="+",
        metavar="WORD",
        help="sets the intercept by conditions, a time and the fraction failed: temp=50 183 0.001",
    )
    for flag, text in {
        "--use": "the conditions of use",
        "--highest": "the highest level of one stress or two",
        "--fix": "a parameter that the analysis will take as known",
    }.items():
        group.add_argument(flag, nargs="+", action="extend", metavar="NAME=VALUE", help=text)
    group.add_argument("--kind", choices=get_args(choices.PlanKind), help="(default: compromise)")
    group.add_argument(
        "--middle-share", type=float, help="of the units of a compromise plan (default: 0.2)"
    )
    group.add_argument("--min-failures", type=float, help="the fewest to expect in any group")
    group.add_argument(
        "--check",
        type=int,
        nargs="?",
        const=2000,
        metavar="TESTS",
        help="simulate the plan so many times (default: 2000)",
    )
    group.add_argument("--output", "-o", metavar="PATH", help="write the plan as an HTML report")
    group.add_argument("--title", help="of the report")


def _add_plan_arguments(parser: argparse.ArgumentParser) -> None:
    life = parser.add_argument_group(
        "a guess at the lifetimes (two scales or rates plan two groups)"
    )
    for name in ("scale", "rate", "mu"):
        life.add_argument(f"--{name}", type=float, nargs="+")
    for name in ("shape", "sigma", "power"):
        life.add_argument(f"--{name}", type=float)
    life.add_argument(
        "--param", action="append", metavar="NAME=VALUE", help="any other parameter of the family"
    )
    shown = parser.add_argument_group("to demonstrate a reliability, with --n or --duration")
    shown.add_argument("--reliability", type=float, help="the proportion that must outlive --at")
    shown.add_argument("--at", type=float, metavar="AGE")
    shown.add_argument("--duration", type=float, help="how long each unit can be run")
    shown.add_argument(
        "--good-reliability", type=float, help="one that should pass, with --producer-risk"
    )
    shown.add_argument(
        "--producer-risk", type=float, help="the greatest probability of rejecting a good product"
    )
    mtbf = parser.add_argument_group("to demonstrate a mean time between failures")
    mtbf.add_argument("--required-mtbf", type=float, metavar="TIME", help="the one to show")
    mtbf.add_argument(
        "--design-mtbf", type=float, metavar="TIME", help="one that should pass, with that risk"
    )
    _add_accelerated_arguments(parser)
    best = parser.add_argument_group("to choose the removals")
    best.add_argument("--n", "-n", type=int, help="units in each group")
    best.add_argument("--failures", type=int, help="failures to wait for")
    best.add_argument(
        "--criterion",
        default="D",
        choices=get_args(choices.CriterionName),
        help="what to make small (default: D)",
    )
    best.add_argument("--max-duration", type=float, help="the longest expected duration")
    best.add_argument(
        "--costs",
        type=float,
        nargs=3,
        metavar=("UNIT", "FAILURE", "TIME"),
        help="prices, for --criterion cost",
    )
    size = parser.add_argument_group("to find the smallest test")
    size.add_argument(
        "--precision", type=float, help="the factor within which to know the quantile"
    )
    size.add_argument("--time-limit", type=float, help="stop at this time")
    size.add_argument(
        "--fraction-failed", type=float, default=1.0, help="stop when this proportion has failed"
    )
    parser.add_argument("--scheme", help="instead, a plan to give the duration and failures of")
    parser.add_argument(
        "--quantile",
        type=float,
        default=0.1,
        help="the fraction failed that matters (default: 0.1)",
    )


def build_parser() -> argparse.ArgumentParser:
    description = "Fit and plan life tests that were stopped early or had units withdrawn."
    parser = _Parser(
        "survcens", description=description, **_epilog([each[0] for each in EXAMPLES.values()])
    )
    parser.add_argument("--version", action="version", version=f"survcens {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    made = {
        name: commands.add_parser(
            name,
            help=text,
            description=text[0].upper() + text[1:] + ".",
            **_epilog(EXAMPLES[name]),
        )
        for name, text in {
            "fit": "fit a family, with confidence intervals on life and reliability",
            "bayes": "give the posterior distribution, with credible intervals",
            "report": "write a fit as one HTML file",
            "survival": "estimate survival without a family, and compare groups",
            "compare": "rank the families on one test",
            "plan": "plan an accelerated or acceptance test, or the removals or size of any test",
            "datasets": "list the bundled data, or print one as CSV",
        }.items()
    }
    _add_fit_arguments(made["fit"])
    _add_bayes_arguments(made["bayes"])
    for each in (made["fit"], made["bayes"]):
        each.add_argument("--side", choices=("lower", "upper"), help="give one-sided bounds")
        each.add_argument(
            "--next-test",
            metavar="SCHEME",
            help='predict the failure times of a future test, such as "TypeII(10, 1)"',
        )
    made["fit"].add_argument(
        "--given",
        type=float,
        metavar="AGE",
        help="give the life of a unit that has reached this age",
    )
    made["fit"].add_argument(
        "--check",
        action="store_true",
        help="test lack of fit and each term, and list the most influential rows",
    )
    made["fit"].add_argument(
        "--table",
        nargs="+",
        metavar="METHOD",
        help="set estimators and intervals side by side, such as mle amle bayes profile hpd",
    )
    made["fit"].add_argument(
        "--kind", help="what --plot draws, such as survival, life-stress, contour or dfbeta"
    )
    many = made["fit"].add_argument_group("many parts")
    many.add_argument(
        "--each", metavar="COLUMN", help="fit each part that this column names, and rank them"
    )
    many.add_argument("--output", "-o", metavar="PATH", help="write their table as CSV or xlsx")
    many.add_argument("--jobs", type=int, help="the workers to share them among; -1 for all")
    _add_fit_arguments(made["report"])
    made["report"].add_argument(
        "--output", "-o", required=True, metavar="PATH", help="the HTML file to write"
    )
    made["report"].add_argument("--title")
    _add_data_arguments(made["survival"])
    for action in made["survival"]._actions:
        if action.dest in _NEED_A_FAMILY:
            action.help = argparse.SUPPRESS  # they stay, so that their refusal can say why
    _add_data_arguments(made["compare"])
    _add_plan_arguments(made["plan"])
    made["compare"].add_argument(
        "--family", action="append", help="a family to include, or all (default: the ten most used)"
    )
    made["datasets"].add_argument("name", nargs="?")
    for each in (made["fit"], made["bayes"], made["report"], made["plan"]):
        each.add_argument(
            "--family",
            default="weibull",
            help="weibull (default), inverse-weibull, chen, exponential, lognormal, "
            "loglogistic, gamma or another; or a structure, such as cure(weibull)",
        )
        each.add_argument(
            "--seed", type=int, default=0, help="for whatever is simulated (default: 0)"
        )
    for name in ("fit", "bayes", "report", "survival", "plan"):
        made[name].add_argument(
            "--alpha", type=float, default=0.05, help="the significance level (default: 0.05)"
        )
    for name in ("fit", "bayes", "survival", "plan"):
        made[name].add_argument("--plot", metavar="FILE", help="save a picture, as PNG, SVG or PDF")
    for name in ("fit", "bayes", "survival", "compare", "plan"):
        made[name].add_argument("--json", action="store_true", help="print JSON instead of text")
    return parser
