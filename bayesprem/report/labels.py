"""How the columns of prices are headed and formatted, wherever they appear."""

import re

from bayesprem import formatting
from bayesprem.formatting import Format

TAIL = "The fitted tail over the claims. The few largest scatter widely under any model."
HEADINGS = {
    "as_if": "At the exposure priced",
    "attach": "Chance of a loss",
    "dse": "Its error",
    "elpd_diff": "Behind the best",
    "elpd_loo": "Score",
    "exhaust": "Chance used up",
    "expected": "Expected",
    "figure": "",
    "loss_1_in_200": "Loss, 1 in 200",
    "lower": "From",
    "mcse": "MC error",
    "paid": "Loss under these terms",
    "plug_in": "Plug-in",
    "plug_in_probability": "Plug-in exceeded",
    "probability": "Exceeded",
    "sd": "Standard deviation",
    "share_of_mean": "Of the mean",
    "upper": "To",
}


def heading(name: object) -> str:
    text = str(name).replace("_", " ")
    return HEADINGS.get(str(name), text[:1].upper() + text[1:])


def two_digits(x: float) -> str:
    return formatting.number(x, 2)


def short_prior(text: str) -> str:
    """A prior with four significant digits in each number. The JSON has them all.

    >>> short_prior("Gamma(shape=1, rate=0.02954148872)")
    'Gamma(shape=1, rate=0.02954)'
    """
    return re.sub(r"\d+\.\d+(e[+-]\d+)?", lambda x: f"{float(f'{float(x[0]):.4g}'):.10g}", text)


MONEY = ["premium", "expected_loss", "lower", "upper", "sd", "plug_in", "burning_cost"]
MONEY += ["predictive", "paid", "as_if", "attachment", "limit", "aggregate_deductible"]
MONEY += ["loss_1_in_200"]
SHARES = ["rate_on_line", "attach", "exhaust", "share", "share_of_mean", "credibility"]
SHARES += ["probability", "plug_in_probability"]
FORMATS: dict[str, Format] = {**dict.fromkeys(MONEY, "money"), **dict.fromkeys(SHARES, "percent")}
FORMATS |= {"mcse": two_digits, "ratio": lambda x: formatting.number(x, 3), "expected": ",.1f"}
