r"""Reads a name in LaTeX, such as \bar{p}_{0}, and spells it as plain text does: pbar_0."""

import re
from collections.abc import Collection

from pricecycle.symbolic.expressions.functions import ALL_SPELLINGS, SPELLINGS, STEP_SPELLINGS
from pricecycle.symbolic.expressions.grammar import FormulaError
from pricecycle.symbolic.expressions.latex_tokens import TokenReader
from pricecycle.symbolic.expressions.tex_letters import ACCENTS, GREEK, SECOND_FORMS

#: The commands whose argument is one word.
WORDS = (r"\mathrm", r"\mathit", r"\text", r"\textrm", r"\textit", r"\mbox", r"\operatorname")
_OTHER_SPELLINGS = {"arsinh": "asinh", "arcosh": "acosh", "artanh": "atanh"}


class NameReader(TokenReader):
    """Reads the parts of a name. The parameters that are `given` values settle its spelling."""

    def __init__(self, source: str, given: Collection[str]) -> None:
        super().__init__(source)
        self._given = given
        self._forms: dict[str, str] = {}  # The token that first stood for each letter.

    def _word(self) -> tuple[str, str]:
        """Read a letter or a word, and return it with the endings for its accents."""
        token = self._peek()
        command = token[1:] if token.startswith("\\") else None
        if command in ACCENTS:
            self._take()
            if not (braced := self._accept("{")):
                self._split_off_first()
            with self._deeper():
                word, marks = self._word()
            if braced:
                self._take("}")
            return word, marks + ACCENTS[command]
        if token in WORDS:
            return self._upright_word(), ""
        if command in (*GREEK, *SECOND_FORMS, *SPELLINGS, *_OTHER_SPELLINGS, *ALL_SPELLINGS):
            word = (SECOND_FORMS | _OTHER_SPELLINGS).get(command, command)
        elif token.isalpha():
            self._split_into_letters()
            word = self._peek()
        else:
            self._refuse()
        is_function = word in SPELLINGS or (token == r"\phi" and r"\Phi" in self._source)
        if not is_function and self._forms.setdefault(word, self._peek()) != self._peek():
            self._refuse(f"this would be the same name as {self._forms[word]}. Rename one of them.")
        self._take()
        return word, ""

    def _split_into_letters(self) -> None:
        """Take a run of letters as a product, unless it is a word that is known."""
        run = self._peek()
        on_the_left = any(token.text == "=" for token in self._tokens)
        greek = run in (*GREEK, "lam") and len(run) > 2  # But mu and pi are products.
        if on_the_left or greek or run in (*self._given, *ALL_SPELLINGS, *STEP_SPELLINGS):
            return
        if (len(run) > 3 and run[1:].islower()) or run.endswith(tuple(SPELLINGS)):
            self._refuse(
                rf"{run} may be a name or a product. Write \mathit{{{run}}}, or put spaces "
                "between the letters."
            )
        self._split_off_first()

    def _upright_word(self) -> str:
        self._take()
        if not self._accept("{"):
            self._split_off_first()
            with self._deeper():
                return self._word()[0]
        word, first = "", self._tokens[0]
        while self._peek() != "}":
            word += self._take().replace("\\_", "_")
        if not re.fullmatch(r"[^\W\d_]\w*", word):
            raise FormulaError(
                "only a single name may stand here. Leave out other words.", first.start
            )
        self._take()
        return _OTHER_SPELLINGS.get(word, word)

    def _subscripts(self) -> list[str]:
        self._take("_")
        if not self._accept("{"):
            if re.fullmatch(r"[0-9.]{2,}|[a-z]{3,}", self._peek()):
                self._refuse("it is ambiguous how far this subscript reaches. Put it in braces.")
            self._split_off_first()
            return [self._label()]
        labels = [""]
        while not self._accept("}"):
            if self._accept(","):
                labels.append("")
            else:
                labels[-1] += self._label()
        if not all(labels):
            self._refuse("the subscript before this is empty.")
        return labels

    def _label(self) -> str:
        if self._peek().isalnum():
            return self._take()
        if self._peek() in (r"\min", r"\max", r"\infty"):
            return self._take()[1:4]
        return "".join(self._word())

    def _spelt(self, word: str, marks: str, subscripts: list[str]) -> str:
        """Return the usual spelling of a name, or another one under which it has a value."""
        spellings = [
            letter + gap * bool(marks) + marks + "".join(join + part for part in subscripts)
            for letter in (word, GREEK.get(word, word))
            for gap in ("", "_")
            for join in ("_", "")
        ]
        return next((name for name in spellings if name in self._given), spellings[0])
