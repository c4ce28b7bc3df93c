"""Text, numbers and symbols in LaTeX that needs no package."""

import re
import unicodedata

_GREEK = (
    *("alpha", "beta", "gamma", "delta", "varepsilon", "zeta", "eta", "theta", "iota", "kappa"),
    *("lambda", "mu", "nu", "xi", "", "pi", "rho", "varsigma", "sigma", "tau", "upsilon"),
    *("varphi", "chi", "psi", "omega"),
)
_SMALL = {chr(ord("α") + k): name for k, name in enumerate(_GREEK) if name}
_CAPITALS = {x: unicodedata.name(x).split()[-1].title() for x in "ΓΔΘΞΠΣΥΦΨΩ"} | {"Λ": "Lambda"}
_IN_MATHS = _SMALL | _CAPITALS | {"ϵ": "epsilon", "ϑ": "vartheta", "ϕ": "phi", "ϱ": "varrho"}
_IN_MATHS |= {"≤": "le", "≥": "ge", "≠": "ne", "≈": "approx", "±": "pm", "×": "times"}
_IN_MATHS |= {"·": "cdot", "∞": "infty", "→": "to", "←": "gets", "÷": "div", "ℓ": "ell"}
_IN_TEXT = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum"}
_IN_TEXT |= {"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ø": "o", "Ø": "O", "ł": "l"}
_IN_TEXT |= {"Ł": "L", "ı": "i", "£": "pounds", "€": "texteuro", "¥": "textyen", "§": "S"}
_IN_TEXT |= {"–": "textendash", "—": "textemdash", "‘": "textquoteleft", "’": "textquoteright"}
_IN_TEXT |= {"“": "textquotedblleft", "”": "textquotedblright", "°": "textdegree"}
_SIGNS = (
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"$\\{name}$" for sign, name in _IN_MATHS.items()}
    | {sign: f"\\{name}{{}}" for sign, name in _IN_TEXT.items()}
    | {sign: f"${sign}$" for sign in "<>|"}
    # TeX has no commands for the Greek letters that look like Latin ones.
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
    # The \\ that ends the row before would take [ or * as its own, and only typewriter type has ".
    | {"[": "{[}", "*": "{*}", '"': r"\texttt{\char34}", "−": "$-$", "⁄": "/"}
)
#: By the combining mark.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
#: Where TeX would join two signs into a dash, a quotation mark or an inverted ! or ?.
_LIGATURE = re.compile(r"(?<=([-`',]))(?=\1)|(?<=[!?])(?=`)")
_ABOVE = unicodedata.combining("\u0301")
_SCRIPTS = {"<sub>": "textsubscript", "<super>": "textsuperscript"}


def text(typed: str) -> str:
    """What prints as it was typed. A script that TeX has no commands for is left as it is."""
    parts = _LIGATURE.split(unicodedata.normalize("NFC", typed))[::2]
    return "{}".join("".join(map(_sign, part)) for part in parts)


def _sign(sign: str) -> str:
    if sign in _SIGNS or sign.isascii():
        return _SIGNS.get(sign, sign)
    letter, *marks = list(unicodedata.normalize("NFD", sign))
    above = [mark for mark in marks if unicodedata.combining(mark) == _ABOVE]
    if marks and letter.isascii() and len(above) < 2 and all(mark in _ACCENTS for mark in marks):
        for mark in reversed(marks):  # TeX puts an accent only over a bare letter
            letter = f"\\{_ACCENTS[mark]}{{{letter}}}"
        return letter
    if (plain := unicodedata.normalize("NFKC", sign)) == sign:
        return sign
    script = _SCRIPTS.get(unicodedata.decomposition(sign).partition(" ")[0])
    return f"\\{script}{{{text(plain)}}}" if script else text(plain)


def with_advice(source: str) -> str:
    """With a comment above it, if it has signs that pdfLaTeX may not know."""
    if source.isascii():
        return source
    signs = " ".join(dict.fromkeys(sign for sign in source if not sign.isascii()))
    return f"% These need a font that has them, as with XeLaTeX and fontspec: {signs}\n{source}"


def number(digits: str) -> str:
    parts = re.fullmatch(r"(.*?)(?:e([-+]\d+))?(%?)", digits.replace("inf", r"\infty"))
    if not (digits and parts):
        return ""
    power = rf"\times10^{{{int(parts[2])}}}" if parts[2] else ""
    return "$" + parts[1] + power + r"\%" * bool(parts[3]) + "$"


def symbol(name: str) -> str:
    """One of the paper's, such as C_11 or alpha."""
    letter, _, subscript = name.partition("_")
    letter = letter if len(letter) == 1 else f"\\{letter}"
    return f"${letter}_{{{subscript}}}$" if subscript else f"${letter}$"


def look_of(source: str) -> str:
    """Two headings with the same look would be taken for each other, as T and $T$ would."""
    return re.sub(r"textsubscript|[\\${}_ ]", "", source)
