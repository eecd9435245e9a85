"""Any text as LaTeX that needs no package, under pdfLaTeX, XeLaTeX and LuaLaTeX.

ASCII, Western accents, Greek letters and the common signs have commands of their own. Other text
goes into `\\gttext`, together with a fallback that every installation can print.
"""

import re
import unicodedata
from collections.abc import Iterable
from itertools import groupby

from ..text import printable

_DEFINITION = r"""% \gttext{text}{fallback}{UTF-16} prints the text if the font has it, and else the fallback.
% If a package sets the script for you, put \newcommand\gttext[3]{#1} in your preamble.
\providecommand\gttext[3]{\leavevmode\begingroup
  \def\text{#1}\def\other{\pdf{/Span<</ActualText<FEFF#3>>>BDC}#2\pdf{EMC}}\def\pdf##1{}%
  \def\each##1{\ifx\relax##1\else\iffontchar\font`##1\else\let\text\other\fi\expandafter\each\fi}%
  \ifdefined\XeTeXversion\def\pdf##1{\special{pdf:code ##1}}\else
    \ifdefined\directlua\def\pdf{\pdfextension literal page}\else
      \ifdefined\pdfoutput\ifnum\pdfoutput>0 \def\pdf{\pdfliteral page}\fi\fi\fi\fi
  \ifdefined\Umathchar\each#1\relax\else\let\text\other\fi\text\endgroup}%"""  # noqa: E501


def _table(entries: str, form: str) -> dict[str, str]:
    """Read words that each begin with a character, and go on with its TeX."""
    return {entry[0]: form.format(entry[1:]) for entry in entries.split()}


_MATH = r"""
    α\alpha β\beta γ\gamma δ\delta ε\epsilon ϵ\epsilon ζ\zeta η\eta θ\theta ϑ\vartheta ι\iota
    κ\kappa λ\lambda μ\mu ν\nu ξ\xi π\pi ϖ\varpi ρ\rho ϱ\varrho σ\sigma ς\varsigma τ\tau υ\upsilon
    φ\phi ϕ\phi χ\chi ψ\psi ω\omega Γ\Gamma Δ\Delta Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Υ\Upsilon
    Φ\Phi Ψ\Psi Ω\Omega ∆\Delta −- ±\pm ∓\mp ×\times ÷\div ⋅\cdot ∗\ast ∘\circ ⋆\star ≤\leq ≥\geq
    ⩽\leq ⩾\geq ≠\neq ≈\approx ≡\equiv ∼\sim ≃\simeq ≅\cong ∝\propto ≪\ll ≫\gg ≺\prec ≻\succ
    ⪯\preceq ⪰\succeq ∈\in ∉\notin ∋\ni ⊂\subset ⊃\supset ⊆\subseteq ⊇\supseteq ∪\cup ∩\cap
    ∖\setminus ∅\emptyset ∞\infty ∂\partial ∇\nabla ∑\sum ∏\prod ∫\int √\surd ∀\forall ∃\exists
    ¬\neg ∧\wedge ∨\vee ⊕\oplus ⊗\otimes ⊥\perp ⊤\top ∥\parallel ‖\| ∣\mid ∠\angle →\to ←\gets
    ↔\leftrightarrow ↑\uparrow ↓\downarrow ⇒\Rightarrow ⇐\Leftarrow ⇔\Leftrightarrow ↦\mapsto
    ↗\nearrow ↘\searrow ⟨\langle ⟩\rangle ⌊\lfloor ⌋\rfloor ⌈\lceil ⌉\rceil ℓ\ell ℵ\aleph ⋯\cdots
    ′{}' ″{}'' ♠\spadesuit ♣\clubsuit ♡\heartsuit ♢\diamondsuit △\triangle ♭\flat ♯\sharp
"""
_SYMBOLS = """
    \\backslash ^asciicircum ~asciitilde <less >greater |bar 'quotesingle `asciigrave
"""
_COMMANDS = (
    {char: "\\" + char for char in "#$%&_{}"}
    | _table(_SYMBOLS, r"\text{}{{}}")
    | _table(_MATH, "${}$")
    | {"[": "{[}", "*": "{*}"}  # these two would be read as options of the line break before them
    | {'"': r"\texttt{\char34}"}  # the text fonts have only curly ones
    | {char: char for char in "¡¢£¥§©®°²³¹µ¶·¼½¾¿ÆØßæøıŒœ\u2013—\u2018\u2019“”†‡•…‰€™"}
)
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c",
                    "`'^~=u.\"rHv", strict=True))  # fmt: skip
_BELOW = {"\u0323": "d", "\u0326": "textcommabelow", "\u0327": "c", "\u0328": "k", "\u0331": "b"}
_MATH_ACCENTS = _table(
    "\u0301acute \u0302hat \u0303tilde \u0304bar \u0307dot \u0308ddot \u20d7vec", "{}"
)
_IN_T1 = r"""
    Ł\L ł\l Ð\DH ð\dh Þ\TH þ\th Đ\DJ đ\dj Ŋ\NG ŋ\ng «\guillemotleft »\guillemotright „\quotedblbase
"""
_FALLBACKS = _table(_IN_T1, r"{{\fontencoding{{T1}}\selectfont{}}}") | dict(
    zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο\u2010\u2011\u2044", "ABEZHIKMNOPTXo--/", strict=True)
)
# The places of letters in wncyr10, the Cyrillic font that comes with every TeX.
_CYRILLIC = {
    letter: start + place
    for start, letters in (
        (0, "ЊЉЏЭІЄЂЋњљџэієђћЮЖЙЁѴѲЅЯюжйёѵѳѕя"),
        (65, "АБЦДЕФГХИЈКЛМНОПЧРСТУВЩШЫЗ"),
        (94, "ЬЪ"),
        (97, "абцдефгхијклмнопчрстувщшыз"),
        (126, "ьъ"),
    )
    for place, letter in enumerate(letters)
}
_LIGATURES = re.compile(r"(?<=[-,<>\u2013\u2018\u2019!?])(?=[-,<>\u2018\u2019])")
_SPACES = re.compile(r"(?<= ) |^ ")


def escape(text: str, defined: bool = True) -> str:
    """Return TeX that prints `text` as it is. Unless `\\gttext` is `defined`, use the fallbacks."""
    text = unicodedata.normalize("NFC", printable(text))
    parts = []
    for common, group in groupby(_letters(text), lambda letter: _command(letter) is not None):
        letters = list(group)
        if common:
            pieces = _LIGATURES.split("".join(letters))  # LuaTeX would join them across {}
            parts.append(
                r"\kern0pt{}".join("".join(_COMMANDS.get(c, c) for c in x) for x in pieces)
            )
            continue
        fallback, own = "".join(map(_fallback, letters)), "".join(letters)
        code = own.encode("utf-16-be").hex().upper()
        safe = defined and not any(char.isascii() and not char.isalnum() for char in own)
        parts.append(rf"\gttext{{{own}}}{{{fallback}}}{{{code}}}" if safe else fallback)
    return _SPACES.sub(r"\\ ", "".join(parts))


def definitions(lines: Iterable[str]) -> list[str]:
    """Return what must come before these lines."""
    return [_DEFINITION] if any(r"\gttext{" in line for line in lines) else []


def _letters(text: str) -> list[str]:
    """Split text into characters, each with the accents that follow it."""
    letters: list[str] = []
    for char in text:
        if letters and unicodedata.combining(char):
            letters[-1] += char
        else:
            letters.append(char)
    return letters


def _command(letter: str) -> str | None:
    """Return the TeX of a letter that every engine prints in its usual fonts."""
    western = len(letter) == 1 and "À" <= letter <= "ÿ" and unicodedata.decomposition(letter)
    return _COMMANDS.get(letter, letter if letter.isascii() or western else None)


def _fallback(letter: str) -> str:
    """Return TeX that looks like the letter; or, where TeX has no such shape, its code point."""
    if (tex := _command(letter) or _FALLBACKS.get(letter)) is not None:
        return tex
    if letter in _CYRILLIC:
        return rf"{{\font\cyr=wncyr10 at 1em\cyr\char{_CYRILLIC[letter]}\kern0pt}}"
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if marks and all(map(unicodedata.combining, marks)):
        return _accented(base, marks) or _fallback(base) + "".join(map(_code_point, marks))
    if (plain := unicodedata.normalize("NFKC", letter)) == letter:
        return _code_point(letter)
    kind = unicodedata.decomposition(letter).split()[0]
    form = {"<super>": r"\textsuperscript{{{}}}", "<sub>": r"\textsubscript{{{}}}"}.get(kind, "{}")
    return form.format("".join(map(_fallback, _letters(plain))))


def _accented(base: str, marks: list[str]) -> str | None:
    """Return a letter with at most one accent above it and one below."""
    tex = _fallback(base)
    if tex.startswith("$") and all(mark in _MATH_ACCENTS for mark in marks):
        accents = "".join(f"\\{_MATH_ACCENTS[mark]}{{" for mark in reversed(marks))
        return f"${accents}{tex.strip('$')}{'}' * len(marks)}$"
    above, below = ([table[x] for x in marks if x in table] for table in (_ACCENTS, _BELOW))
    if len(above) > 1 or len(below) > 1 or len(above + below) < len(marks):
        return None
    if base in _CYRILLIC and not below:
        return rf"\rlap{{\{above[0]}{{}}}}{tex}"
    if not (tex.isalpha() and len(tex) == 1):
        return None
    tex = "\\" + tex if tex in "ij" and above else tex
    for accent in above + below:
        tex = f"\\{accent}{{{tex}}}"
    return rf"{{\fontencoding{{T1}}\selectfont{tex}}}" if {"c", "k"} & set(below) else tex


def _code_point(char: str) -> str:
    return f"{{[}}U+{ord(char):04X}]"
