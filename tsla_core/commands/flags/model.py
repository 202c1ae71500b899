"""The model, and what is computed of it."""

from argparse import ArgumentParser, ArgumentTypeError


def add_model(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("model")
    add = group.add_argument
    add("--alpha", type=float, metavar="A", help="0 selects single codes, 1 merges; default: 0.5")
    strength = group.add_mutually_exclusive_group().add_argument
    strength("--lambda", dest="lam", type=float, metavar="L")
    strength(
        "--lambda-ratio", type=float, metavar="R", help="λ as a share of the largest useful λ; default: 0.1"
    )
    strength("--cv", action="store_true", help="choose λ, and α unless it is given, by cross-validation")
    strength(
        "--auto",
        action="store_true",
        default=None,
        help="the findings at the noise level, as the dashboard opens",
    )
    strength("--factors", type=int, metavar="K", help="the best findings with at most K factors")
    strength(
        "--pattern",
        dest="pattern_file",
        metavar="FILE",
        help="your own factors: columns 'factor' and 'codes'",
    )
    add(
        "--noise-ratio",
        type=float,
        metavar="R",
        help="λ over the noise level's λ: of the findings with --auto, or else of the penalised fit",
    )
    add(
        "--linear-covariates",
        action="store_true",
        default=None,
        help="numbers as straight lines, not splines",
    )
    add(
        "--adjust-code-count",
        action="store_true",
        default=None,
        help="adjust for each patient's number of codes",
    )
    add("--log-outcome", action="store_true", default=None, help="analyse a number on the log scale")
    add("--cv-criterion", choices=["deviance", "auc", "mse"])
    add("--cv-rule", choices=["best", "simplest"], default="best", help="simplest: within one standard error")
    reading = group.add_mutually_exclusive_group().add_argument
    reading("--tidy", dest="reading", action="store_const", const="tidy", help="tidy the pattern by BIC")
    reading(
        "--no-threshold",
        dest="reading",
        action="store_const",
        const="exact",
        help="open every non-zero group",
    )
    add(
        "--confirmed",
        action="store_true",
        default=None,
        help="one half chooses the pattern, the other estimates it",
    )
    add("--class-weights", type=_weights, metavar="balanced|W0,W1")
    add("--min-prevalence", type=float, metavar="SHARE", help="leave out rarer codes")
    add("--group-weights", choices=["relative", "paper"])
    add("--solver", choices=["newton", "spg"], help="spg is the paper's smoothing algorithm")
    add("--seed", type=int, metavar="N")
    add = parser.add_argument_group("further results").add_argument
    add("--stability", type=int, nargs="?", const=100, metavar="N", help="refit on N resamples; default: 100")
    add("--validate", action="store_true", help="held-out performance beside the rivals")


def _weights(text: str) -> str | tuple[float, ...]:
    try:
        return text if text == "balanced" else tuple(map(float, text.split(",")))
    except ValueError:
        raise ArgumentTypeError(f"'{text}' is neither 'balanced' nor two numbers") from None
