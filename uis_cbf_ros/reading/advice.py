"""What to write in place of the habits of other languages.

Following a hint must give the plant or the constraint that was meant. So a function or a name is
never offered merely because it looks alike: `sin` is no `sign`, and `x` is no `x_dot`.
"""

import math
import re
from collections.abc import Collection

from uis_cbf_ros.reading.messages import quote, shorten

LONGEST_TEXT = 1000  # that is searched for habits; some patterns take quadratic time
JUMP = (
    "An expression cannot jump or branch. Use min, max, abs or clip for a kink; for a jump, use a"
    " steep tanh(k*x), or a disturbance that covers both sides."
)
COMPARISON = f"Only a whole inequality compares, with no brackets around it. {JUMP}"
FINITE = (
    "Use a finite number. A state's bounds are limits that the filter keeps, so put them beyond"
    " any value that you need; list an angle that turns without end in 'periodic'."
)
_WRAP = "For an angle that wraps, list the state in 'periodic' and use it in sin and cos."
_RATE = (
    "A rate is no variable. Write out its expression, perhaps in 'definitions', or make it a state;"
    " an equation of second order needs two states."
)
_TIME = (
    "Time is no variable, and a constant would freeze what moves. Use coordinates relative to the"
    " moving thing, or cover a term that varies with a disturbance."
)
_STEP = "'dynamics' holds time derivatives: for the update x + v*dt write v. The step is 'timing'."
_VECTOR = "There are no vectors. Give each component a name of its own, and write sums out."
_PLAIN = "Write the plain value: every number is real."


def _by_word(table: dict[str, str]) -> dict[str, str]:
    return {word: advice for words, advice in table.items() for word in words.split()}


_SAME_FUNCTION = _by_word(
    {
        "ln logf": "log",
        "arctan atanf": "atan",
        "arctan2 atan2f": "atan2",
        "fabs fabsf absolute": "abs",
        "fmin fminf minimum": "min",
        "fmax fmaxf maximum": "max",
        **{f"{name}f": name for name in ("sin", "cos", "tan", "exp", "sqrt", "tanh")},
    }
)
_FUNCTIONS = _by_word(
    {
        "sign sgn signum copysign signbit": "A sign jumps, which no proof can follow. Write"
        " tanh(k*x) with a large k, or a disturbance within [-1, 1] in its place.",
        "if ifelse if_else where select piecewise heaviside step unitstep": JUMP,
        "floor ceil round trunc fix int integer": "Write x plus a disturbance for the rounding.",
        "mod fmod rem remainder mod2pi wrap wraptopi wrapto2pi normalize_angle": _WRAP,
        "pow powf power": "Write (a)**(b).",
        "square sqr sq abs2": "Write (x)**2.",
        "cbrt nthroot": "Write (x)**(1/3) for a cube root, with x >= 0.",
        "clamp sat saturate saturation constrain limit": "Write clip(x, low, high).",
        "relu": "Write max(x, 0).",
        "sigmoid expit logistic": "Write (1/(1 + exp(-(x)))).",
        "hypot norm": "Write sqrt(a**2 + b**2).",
        "deg2rad radians toradians from_deg": "Write ((x)*pi/180).",
        "rad2deg degrees todegrees to_deg": "Write ((x)*180/pi).",
        **{f"{name}d": f"Write {name}((x)*pi/180)." for name in ("sin", "cos", "tan")},
        **{f"{name}pi": f"Write {name}((x)*pi)." for name in ("sin", "cos")},
        "atand": "Write (atan(x)*180/pi).",
        "asin arcsin": "Write atan2(x, sqrt(1 - (x)**2)).",
        "acos arccos": "Write atan2(sqrt(1 - (x)**2), x).",
        "sinh": "Write ((exp(x) - exp(-(x)))/2).",
        "cosh": "Write ((exp(x) + exp(-(x)))/2).",
        "asinh arcsinh": "Write log(x + sqrt((x)**2 + 1)).",
        "acosh arccosh": "Write log(x + sqrt((x)**2 - 1)).",
        "atanh arctanh": "Write (log((1 + x)/(1 - (x)))/2).",
        "sec": "Write (1/cos(x)).",
        "csc": "Write (1/sin(x)).",
        "cot": "Write (cos(x)/sin(x)).",
        "log10 lg": "Write (log(x)/log(10)).",
        "log2": "Write (log(x)/log(2)).",
        "log1p": "Write log(1 + x).",
        "exp2": "Write 2**(x).",
        "expm1": "Write (exp(x) - 1).",
        "der diff d derivative": _RATE,
        "sum dot cross inv transpose array": _VECTOR,
        "rand randn random normal uniform noise": "Declare a disturbance with the noise's bounds.",
        "delay pre": "State a command's delay in 'timing'; an expression sees only the present.",
        "float double real noevent": _PLAIN,
    }
)
_NAMES = _by_word(
    {
        "t time Time": _TIME,
        "dt Ts": _STEP,
        "e E M_E \u212f": "Write exp(x) for e**x, and numbers like 1e-3; or declare it.",
        "deg degree DEG_TO_RAD DEG2RAD": "Write (pi/180) for one degree, in radians.",
        "PI Pi M_PI": "Write pi.",
        "M_PI_2": "Write (pi/2).",
        "M_PI_4": "Write (pi/4).",
        "None NULL nothing realmax DBL_MAX FLT_MAX HUGE_VAL": FINITE,
    }
)
_UNITS = {
    "ms": 1e-3,
    "msec": 1e-3,
    "us": 1e-6,
    "\u00b5s": 1e-6,
    "\u03bcs": 1e-6,
    "min": 60.0,
    "mm": 1e-3,
    "cm": 1e-2,
    "km/h": 1 / 3.6,
    "kph": 1 / 3.6,
    "km": 1e3,
    "mph": 0.44704,
    **dict.fromkeys(("deg", "degree", "degrees", "°"), math.pi / 180),
    "rpm": math.pi / 30,
    "kN": 1e3,
}
_NUMBER = r"(?<![\w.])([0-9]{1,20}\.?[0-9]{0,20})"
_QUANTITY = re.compile(rf"{_NUMBER} ?({'|'.join(_UNITS)}|[hH]z)(?! ?[\w(])")
_OR = re.compile(r"\b(or|OR)\b|∨|[<>≤≥][^|<>≤≥]*\|\|?[^|<>≤≥]*[<>≤≥]")
_AND = re.compile(r"\b(and|AND)\b|∧|&")
# These also break the YAML around them.
_BREAKING = (
    (r"\?.*:|\bif\b.*\b(else|then)\b", "a condition", JUMP),
    (r"\w\[", "an index or a square bracket", f"{_VECTOR} Call functions with round brackets."),
    (r"\|\|[^|]+\|\|", "a norm", "Write sqrt(a**2 + b**2)."),
)
_HABITS = (
    *_BREAKING,
    (r"(?i)(\.|::|['\"])(inf|infinity)\b|numeric_limits", "an infinite value", FINITE),
    (
        r"[^\W\d]\w{0,30}(\.|::)[^\W\d]",
        "a name with a prefix",
        "Leave out a module such as np. or std::, and declare a field under a plain name.",
    ),
    (r"(\b[^\W\d]\w*|[)\s])\.[-+*/^(]", "an elementwise dot", "Leave it out: write * / or ^."),
    (r"%", "a '%'", f"There is no remainder or percentage, and a comment starts with #. {_WRAP}"),
    (r"//|/\*", "a '//' or '/*'", "Division does not round, and a comment starts with #."),
    (r"[!~]=|≠|<>", "a 'not equal'", "Keep a distance instead, as in abs(x - a) >= 0.1."),
    (r"\bnot\b|[!~¬] ?\(", "a negation", "Turn the comparison round instead."),
    (r"\w['′]", "a prime", f"{_RATE} Nothing needs transposing."),
    (r"@", "a matrix product", _VECTOR),
    (r"\\", "a backslash", "Write plain text such as sin(theta)*a/b, without LaTeX."),
    (r";\s*$", "a semicolon", "Leave it out."),
    (r"\d(\.\d*[fFL]|[dD][-+]?\d+)\b", "a number's suffix", "Write numbers like 0.5 or 1e-3."),
)
_SECTIONS = _by_word(
    {
        "safe limits state_constraints": "Put what must hold in 'constraints'.",
        "obstacles keep_out forbidden": "Put regions to stay out of in 'unsafe'.",
        "period delay dt rate frequency": "Write 'timing: {period: ..., delay: ...}', in seconds.",
        "output outputs": "The filter reads the states. Put other quantities in 'definitions'.",
        "control controls commands": "Put what the filter commands in 'inputs'.",
        "noise": "Use 'sensor_error' for measurements, and 'disturbances' for the dynamics.",
    }
)


def habit(text: str, section: str, *, breaking: bool = False) -> tuple[str, str] | None:
    """What a text that cannot be read has from another language, and the remedy."""
    if _OR.search(text):
        return "an 'or'", _either(section)
    if not breaking and _AND.search(text) and not re.search(r"\bif\b|\?", text):
        return "an 'and'", both(section)
    if not breaking and (quantity := _QUANTITY.search(text)):
        return "a unit", _converted(*quantity.groups())
    for pattern, what, remedy in _BREAKING if breaking else _HABITS:
        if re.search(pattern, text):
            return what, remedy
    return None


def both(section: str) -> str:
    if section in ("unsafe", "initial"):
        return "Put inequalities that hold together in one pair of brackets: '- [a >= 0, b >= 0]'."
    return "Write each item by itself: all of them must hold." if "constraints" in section else JUMP


def for_function(name: str, functions: Collection[str]) -> str:
    word = name.casefold()
    if word in _FUNCTIONS:
        return _FUNCTIONS[word]
    same = [f for f in functions if f == _SAME_FUNCTION.get(word, word) or _is_swap(f, word)]
    return f"Did you mean '{same[0]}'?" if same else f"Build it from: {', '.join(functions)}."


def for_bracket(name: str, following: str) -> str:
    """For a declared name with a bracket after it."""
    if re.match(r"\((\d+|end|[ij])[,)]", following):
        return _VECTOR
    if re.match(r"\((t|time|k)\)", following):
        return f"Write {name} alone for its present value."
    if re.match(r"\((t|time|k)[-+]", following):
        return _FUNCTIONS["delay"]
    return f"Write {name}*(...) for a product. A definition takes no arguments."


def for_name(name: str, declared: Collection[str]) -> str:
    stem = re.fullmatch(r"(?:d{1,2}_?|dot_)(.+?)(?:_?dt)?|(.+?)_?(?:d{1,2}|d?dot|prime)", name)
    if name in _NAMES:
        return f"{_NAMES[name]} {_misspelling(name, declared)}".strip()
    if stem and (stem[1] or stem[2]) in declared:
        return f"{_RATE} If this is a constant, add it to 'parameters'."
    return f"{_misspelling(name, declared)} If it is a constant, add it to 'parameters'.".strip()


def for_choice(name: str, declared: Collection[str]) -> str:
    listed = f"Use one of: {shorten(', '.join(declared), 200)}." if declared else "Remove it."
    return _misspelling(name, declared) or listed


def for_section(key: str) -> str | None:
    return _SECTIONS.get(re.sub("^safe.*", "safe", key.casefold()))


def _either(section: str) -> str:
    if section in ("unsafe", "initial"):
        return "Give each alternative a region of its own, with any other inequalities repeated."
    if section == "input_constraints":
        return "The input set must be convex, so keep one of the alternatives."
    if section != "constraints":
        return JUMP
    return (
        "For 'a >= 0 or b >= 0' write max(a, b) >= 0, or put the region where both fail in"
        " 'unsafe': [a <= 0, b <= 0]."
    )


def _converted(digits: str, unit: str) -> str:
    start = f"Numbers take no units: for {digits} {unit} write"
    if unit.casefold() == "hz":
        return f"{start} 1/{digits} if a period is asked for."
    if _UNITS[unit] == math.pi / 180:
        return f"{start} ({digits}*pi/180), in radians."
    return f"{start} {float(digits) * _UNITS[unit]:.6g}, in SI units."


def _misspelling(word: str, names: Collection[str]) -> str:
    """Offers a name that differs in letter case, in underscores, or by one slip within the word."""
    plain = word.casefold().replace("_", "")
    for name in names:
        other = name.casefold().replace("_", "")
        if plain == other or (
            len(other) > 3 and (_is_swap(plain, other) or _is_slip(plain, other))
        ):
            return f"Did you mean {quote(name)}?"
    return ""


def _is_swap(a: str, b: str) -> bool:
    swaps = (a[:i] + a[i + 1] + a[i] + a[i + 2 :] for i in range(len(a) - 1))
    return len(a) == len(b) and b in swaps and a.isalpha()


def _is_slip(a: str, b: str) -> bool:
    """One letter more or less. At either end it would tell two quantities apart: `vx`, `x`."""
    short, long = sorted((a, b), key=len)
    inner = (long[:i] + long[i + 1 :] for i in range(1, len(long) - 1) if long[i].isalpha())
    return len(long) == len(short) + 1 and short in inner
