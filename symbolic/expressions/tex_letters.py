"""The LaTeX commands that spell letters and accents, for both reading and printing names."""

_SMALL = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
#: Each Greek letter under its name, which is also its command.
GREEK = dict(zip(f"{_SMALL} {_CAPITAL}".split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True))

#: The commands for second forms of letters, each with the name of the usual form.
SECOND_FORMS = {"ell": "l", "imath": "i", "jmath": "j"} | {
    f"var{name}": name for name in ("epsilon", "theta", "rho", "sigma", "phi")
}

#: The commands for accents, each with the ending that stands for it in a name such as pbar.
ACCENTS = {
    **dict.fromkeys(("bar", "overline"), "bar"),
    **dict.fromkeys(("tilde", "widetilde"), "tilde"),
    **dict.fromkeys(("hat", "widehat"), "hat"),
    "underline": "under",
}
